//go:build campaign && linux

package integration

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// powerCuts is the state of the kills, with the store on one disk and the catalogue on
// another, so that syncing either does nothing for the other.
type powerCuts struct {
	*killing
	storeDisk, dataDisk *disk
	// cuts counts the cuts, and effective those in which both disks lost a file that was not synced.
	cuts, effective int
}

func TestCampaignPowerCut(t *testing.T)        { runPowerCuts(t, "") }
func TestCampaignPowerCutInPacks(t *testing.T) { runPowerCuts(t, packedLayout) }

func runPowerCuts(t *testing.T, layout string) {
	k := &killing{part: startPart(t), stranger: newUser(t), reader: newUser(t), layout: layout}
	p := &powerCuts{killing: k, storeDisk: newDisk(t), dataDisk: newDisk(t)}
	k.store = filepath.Join(p.storeDisk.dir, "new", "store")
	k.env = append(k.env, "XDG_DATA_HOME="+filepath.Join(p.dataDisk.dir, "data"))

	k.readKey = k.line("name", "new", "site")
	p.cut()
	k.checkCatalogue()
	k.write("tree/stable", k.content(300<<10))

	// A command that stores blocks belongs here. Each round cuts the power after the command has
	// ended, and from the second on, also while it runs.
	rounds := []func(*victim){p.pack, p.packUnsynced, p.copy, p.publish, p.bundle, p.verifyCap, p.upload, p.commit, p.gc}
	if layout == packedLayout {
		rounds = append(rounds, p.repack)
	}
	victims := make([]victim, len(rounds))
	for range byForm(2, 12) {
		for i, round := range rounds {
			round(&victims[i])
			k.checkCatalogue()
		}
	}
	for _, promise := range k.promises {
		k.checkPromise(promise)
	}
	k.checkName()
	if p.effective < p.cuts/2 {
		t.Errorf("only %d of %d cuts lost a file that was not synced, so they show little", p.effective, p.cuts)
	}
	var landed int
	for _, v := range victims {
		landed += v.landed
	}
	k.summarize("%d cuts, %d of them while a command ran; %d lost a file that was not synced; %d URNs and %d revisions verify",
		p.cuts, landed, p.effective, len(k.promises), len(k.history))
}

func (p *powerCuts) cut() {
	p.cuts++
	storeLost, dataLost := p.storeDisk.cut(), p.dataDisk.cut()
	if storeLost && dataLost {
		p.effective++
	}
}

// interrupt cuts the power at a random moment of a command, and returns what it had printed.
// If that is nothing, it runs the command again and cuts the power after it.
func (p *powerCuts) interrupt(v *victim, args ...string) string {
	cmd := p.command(args...)
	r := p.strike(v, cmd, func() bool { return cmd.Process.Kill() == nil })
	if r.code > 0 {
		p.t.Fatalf("erisfs %q: exit %d\n%s", args, r.code, r.stderr)
	}
	v.count(r.code < 0, false)
	p.cut()
	if r.code < 0 && r.stdout == "" {
		p.checkCatalogue()
		r.stdout = p.run(args...)
		p.cut()
	}
	return strings.TrimSpace(r.stdout)
}

// elsewhere packs new content into a store that is on neither disk.
func (p *powerCuts) elsewhere() (promise, string) {
	sum, source := p.refresh(), p.stranger.path("source")
	must(p.t, os.RemoveAll(source))
	return promise{p.stranger.line("pack", p.path("tree"), "--store", source+p.layout), sum}, source
}

func (p *powerCuts) pack(v *victim) {
	sum := p.refresh()
	args := []string{"pack", "tree", "--store", p.store + p.layout, "--name", fmt.Sprint("version-", p.cuts)}
	if len(p.promises) > 0 {
		args = append(args, "--base", p.promises[p.IntN(len(p.promises))].urn)
	}
	p.promise(p.interrupt(v, args...), sum)
}

// packUnsynced finds all of its blocks there, as a killed run leaves them. It writes none, but must sync them.
func (p *powerCuts) packUnsynced(*victim) {
	made, source := p.elsewhere()
	p.shell(`cp -r "$1"/* "$2"`, source, p.store)
	urn := p.line("pack", "tree", "--store", p.store)
	p.cut()
	p.promise(urn, made.sum)
}

func (p *powerCuts) copy(v *victim) {
	made, source := p.elsewhere()
	p.interrupt(v, "copy", made.urn, "--store", source, "--to", p.store)
	p.promise(made.urn, made.sum)
}

func (p *powerCuts) publish(v *victim) {
	made, source := p.elsewhere()
	p.run("copy", made.urn, "--store", source, "--to", filepath.Join(p.dataDisk.dir, "data/erisfs/blocks"))
	p.published(p.interrupt(v, "name", "publish", "site", made.urn, "--store", p.store), made)
}

func (p *powerCuts) bundle(v *victim) {
	bundle := filepath.Join(p.storeDisk.dir, "bundle.cbor")
	if p.layout == packedLayout {
		bundle = filepath.Join(p.storeDisk.dir, "bundle.erispack")
	}
	first, last := p.promises[0], p.promises[len(p.promises)-1]
	for _, promise := range []promise{first, last} {
		p.interrupt(v, "copy", promise.urn, "--store", p.store, "--to", bundle)
		p.reader.run("verify", promise.urn, "--store", bundle)
	}
	p.reader.run("verify", first.urn, "--store", bundle)
}

func (p *powerCuts) verifyCap(v *victim) {
	capability := p.interrupt(v, "verify-cap", p.promises[len(p.promises)-1].urn, "--store", p.store)
	p.reader.run("verify", capability, "--store", p.store)
}

func (p *powerCuts) upload(*victim) {
	token, sum := p.write("token", []byte("a-token-of-some-length")), p.refresh()
	server := p.stranger.serve("--store", p.store, "--token-file", token)
	urn := p.line("pack", "tree", "--store", server.url, "--token-file", token)
	server.kill()
	p.cut()
	p.promise(urn, sum)
}

// commit also cuts the power while the changes are uncommitted.
func (p *powerCuts) commit(v *victim) {
	fresh := p.content(2 << 20)
	p.unmountAtEnd(p.path("M"))
	p.run("mount", "--writable", p.promises[len(p.promises)-1].urn, "M", "--store", p.store)
	p.write("M/fresh", fresh)
	p.run("unmount", "M")
	p.cut()
	p.promise(p.interrupt(v, "commit", "M", "--store", p.store), sha256.Sum256(fresh))
	p.run("discard", "M", "--yes")
}

func (p *powerCuts) repack(v *victim) {
	for _, layout := range []string{"loose", "packed"} {
		p.interrupt(v, "repack", "--store", p.store, "--layout", layout)
		p.checkPromise(p.promises[len(p.promises)-1])
	}
}

// gc is given a capability, because others have written to the store.
func (p *powerCuts) gc(v *victim) {
	p.run("encode", p.write("garbage", p.content(1<<20)), "--block-size", "1k", "--store", p.store, "--name", "garbage")
	p.run("forget", "garbage")
	p.interrupt(v, "gc", "--store", p.store, "--yes", p.promises[0].urn)
	p.checkName()
}
