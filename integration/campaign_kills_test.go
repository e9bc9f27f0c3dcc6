//go:build campaign && linux

package integration

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"
)

var killsFlag = flag.Int("kills", 0, "how many kills must land (default 200, or 12 in the short form)")

// A victim is a kind of process to kill.
type victim struct {
	name string
	// round sets it to work, tries to kill it, and checks that the work can be done after all.
	round func(*victim)
	// span estimates how long the work takes.
	span time.Duration
	// landed counts the kills that found it at work, and late those that did not.
	landed, late int
	// midway counts the landed kills that came after blocks had been written, deleted or fetched.
	midway int
}

// A promise is a URN that a command printed or accepted, with the hash of its file "fresh".
type promise struct {
	urn string
	sum [sha256.Size]byte
}

// killing is the state of the kills. The part's user owns the catalogue, the
// name "site" and the store, which all victims share.
type killing struct {
	part
	store string
	// layout follows the path of a store that is written for the first time.
	layout string
	// stranger stores content that the catalogue does not know. reader has no
	// blocks of their own, and remembers the newest revision seen.
	stranger, reader *user
	readKey          string
	promises         []promise
	// history holds the URNs of the revisions seen so far.
	history []string
}

func TestCampaignKills(t *testing.T)        { runKills(t, "") }
func TestCampaignKillsInPacks(t *testing.T) { runKills(t, packedLayout) }

func runKills(t *testing.T, layout string) {
	k := &killing{part: startPart(t), stranger: newUser(t), reader: newUser(t), layout: layout}
	k.store = k.path("store")
	k.readKey = k.line("name", "new", "site")
	k.write("tree/stable", k.content(300<<10))
	sum := k.refresh()
	k.promise(k.line("pack", "tree", "--store", k.store+layout), sum)
	k.published(k.line("name", "publish", "site", k.promises[0].urn, "--store", k.store), k.promises[0])

	victims := []*victim{
		{name: "pack", round: k.killPack},
		{name: "copy", round: k.killCopy},
		{name: "gc", round: k.killGC},
		{name: "name publish", round: k.killPublish},
		{name: "serve", round: k.serverKiller()},
		{name: "keeper", round: k.keeperKiller()},
	}
	if layout == packedLayout {
		victims[len(victims)-1] = &victim{name: "repack", round: k.killRepack}
	}
	kills := byForm(12, 200)
	if *killsFlag > 0 {
		kills = *killsFlag
	}
	for i := range kills {
		v := victims[i%len(victims)]
		for before, tries := v.landed, 0; v.landed == before; tries++ {
			if tries == 30 {
				t.Fatalf("%d kills in a row missed %s", tries, v.name)
			}
			v.round(v)
		}
		k.checkPromise(k.promises[k.IntN(len(k.promises))])
		k.checkCatalogue()
	}

	k.run("gc", "--store", k.store, "--yes", k.promises[0].urn)
	for _, p := range k.promises {
		k.checkPromise(p)
	}
	for _, urn := range k.checkCatalogue() {
		k.reader.run("verify", urn, "--store", k.store)
	}
	k.checkName()
	var each []string
	var late, midway int
	for _, v := range victims {
		each = append(each, fmt.Sprint(v.name, " ", v.landed))
		late, midway = late+v.late, midway+v.midway
	}
	k.summarize("%d kills landed at work (%s), %d of them after blocks had moved; %d more missed; %d URNs and %d revisions verify",
		kills, strings.Join(each, ", "), midway, late, len(k.promises), len(k.history))
}

// strike runs cmd, and calls kill at a random moment unless cmd has ended by then;
// and again for as long as kill finds its victim idle. The first run for a victim is only timed.
func (k *killing) strike(v *victim, cmd *exec.Cmd, kill func() bool) result {
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	// Work is committed at its end, so late moments are the likelier.
	moment := time.Duration(max(k.Float64(), k.Float64()) * float64(v.span))
	if v.span == 0 {
		moment = commandTimeout
	}
	must(k.t, cmd.Start())
	began, ended := time.Now(), make(chan struct{})
	watchdog := time.AfterFunc(commandTimeout, func() { _ = cmd.Process.Kill() })
	go func() {
		_ = cmd.Wait() // The caller judges the exit code.
		close(ended)
	}()
	select {
	case <-ended:
		v.span = time.Since(began)
	case <-time.After(moment):
		for done := kill(); !done; {
			select {
			case <-ended:
				done = true
			case <-time.After(time.Millisecond):
				done = kill()
			}
		}
		<-ended
		v.span += v.span / 20
	}
	if !watchdog.Stop() {
		k.t.Fatalf("%v hung\n%s", cmd.Args, &stderr)
	}
	return result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

func (v *victim) count(landed, midway bool) {
	if !landed {
		v.late++
		return
	}
	if v.landed++; midway {
		v.midway++
	}
}

// killCommand strikes a command itself, and returns what it had printed.
func (k *killing) killCommand(v *victim, args ...string) string {
	before := k.storedFiles()
	cmd := k.command(args...)
	r := k.strike(v, cmd, func() bool { return cmd.Process.Kill() == nil })
	if r.code > 0 {
		k.t.Fatalf("erisfs %q: exit %d\n%s", args, r.code, r.stderr)
	}
	v.count(r.code < 0, k.storedFiles() != before)
	return strings.TrimSpace(r.stdout)
}

// storedFiles counts the loose blocks and the packs.
func (k *killing) storedFiles() int { return len(k.blocksIn("store")) + len(packsIn(k.t, k.store)) }

// refresh gives the tree new content.
func (k *killing) refresh() [sha256.Size]byte {
	fresh := k.content(2<<20 + k.IntN(2<<20))
	k.write("tree/fresh", fresh)
	return sha256.Sum256(fresh)
}

// promise checks a URN, if one was printed, and keeps it to be checked again.
func (k *killing) promise(urn string, sum [sha256.Size]byte) {
	if urn == "" {
		return
	}
	p := promise{urn, sum}
	k.checkPromise(p)
	if n := len(k.promises); n == 0 || k.promises[n-1] != p {
		k.promises = append(k.promises, p)
	}
}

func (k *killing) checkPromise(p promise) {
	k.reader.run("verify", p.urn, "--store", k.store)
	p.wantIn(k.t, k.reader.run("cat", p.urn, "fresh", "--store", k.store))
}

func (p promise) wantIn(t *testing.T, content string) {
	t.Helper()
	if sha256.Sum256([]byte(content)) != p.sum {
		t.Fatalf("%s gave %d wrong bytes", p.urn, len(content))
	}
}

// checkCatalogue demands that every promise is recorded, and returns all that is.
func (k *killing) checkCatalogue() (urns []string) {
	recorded := map[string]bool{}
	for _, e := range decodeInto[[]struct{ URN string }](k.t, k.run("list", "--json")) {
		if e.URN != "" {
			urns, recorded[e.URN] = append(urns, e.URN), true
		}
	}
	for _, urn := range k.history {
		recorded[urn] = true
	}
	for _, p := range k.promises {
		if !recorded[p.urn] {
			k.t.Fatalf("the catalogue has lost %s", p.urn)
		}
	}
	if key := k.line("name", "share", "site"); key != k.readKey {
		k.t.Fatalf("the name's key changed from %s to %s", k.readKey, key)
	}
	return urns
}

// checkName demands that the name verifies, and that its history has only grown.
func (k *killing) checkName() {
	k.reader.run("verify", k.readKey, "--store", k.store)
	log := decodeInto[[]struct{ URN string }](k.t, k.reader.run("name", "log", k.readKey, "--store", k.store, "--json"))
	if len(log) < len(k.history) {
		k.t.Fatalf("%d revisions are left of %d", len(log), len(k.history))
	}
	for i, revision := range log {
		if i == len(k.history) {
			k.history = append(k.history, revision.URN)
		}
		if k.history[i] != revision.URN {
			k.t.Fatalf("revision %d changed", i+1)
		}
	}
}

// published checks the name, and the revision whose number was printed, if any was.
func (k *killing) published(number string, p promise) {
	k.checkName()
	if number != "" {
		p.wantIn(k.t, k.reader.run("cat", k.readKey+"@"+number, "fresh", "--store", k.store))
		k.promise(p.urn, p.sum)
	}
}
