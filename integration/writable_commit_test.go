//go:build linux && interop

package integration

import (
	"bufio"
	"bytes"
	"io"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris/store/dir"
	"github.com/erisfs/erisfs/internal/mount/changes"
	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
)

func TestInteropCommitFetchesNoUnchangedData(t *testing.T) {
	publisher := newEditor(t, "--store", "blocks")
	host, urn := faulty.ServeDir(t, publisher.path("blocks")), publisher.line("pack", "S", "--store", "blocks")
	u := newUser(t)
	u.unmountAtEnd(u.path("M"))
	u.run("mount", "--writable", urn, "M", "--store", host.URL, "--cache-size", "0")
	u.shell(`echo new >M/file; mv M/dir M/moved; mv M/large M/moved; chmod 600 M/moved/large; rm M/moved/gone; erisfs diff M`)
	host.Set(nil)
	u.says("readers also need "+host.URL, "commit", "M", "--name", "thin")
	// The large file alone has 64 blocks.
	if asked := len(host.Asked()); asked > 20 {
		t.Errorf("the commit made %d requests", asked)
	}
	large := string(noise(1, 2<<20))
	u.prints("new", `cat "$1/file"; cmp "$1/moved/large" "$2"`, u.mount("thin", "--cache-size", "0"), publisher.path("S/large"))
	u.fails(4, "committed without its base", "verify", "thin")
	u.run("gc", "--yes")
	u.outputs(large, "cat", "thin", "moved/large", "--cache-size", "0")

	for store, flag := range map[string]string{"copied": "--copy-base", "full": "--full"} {
		r := u.fails(0, "", "commit", "M", "--store", store, flag)
		if r.stderr != "" {
			t.Errorf("%s: %s", flag, r.stderr)
		}
		reader := newUser(t)
		reader.outputs(large, "cat", strings.TrimSpace(r.stdout), "moved/large", "--store", u.path(store))
		if alone := !strings.Contains(reader.run("info", strings.TrimSpace(r.stdout), "--store", u.path(store)), "Bases"); alone != (flag == "--full") {
			t.Errorf("with %s, the result stands alone: %t", flag, alone)
		}
	}
}

func TestInteropGCKeepsWhatChangesAndCommitsNeed(t *testing.T) {
	for _, layout := range []string{"", "?layout=packed"} {
		u := newEditor(t, "--store", "old"+layout)
		u.shell(`erisfs mount --writable base M; echo new >M/file; erisfs forget base; erisfs gc --yes --store old
			erisfs unmount M; erisfs gc --yes --store old`)
		u.says("readers also need "+u.path("old"), "commit", "M", "--name", "thin", "--store", "new"+layout)
		u.shell(`erisfs gc --yes --store old --store new; erisfs cat thin large | cmp - S/large
			erisfs copy thin --to new; erisfs verify thin; erisfs forget thin; erisfs gc --yes --store old`)
		u.fails(4, "opening the base", "commit", "M")
	}
}

func TestInteropCommitRefusesABaseThatOnlyTheCacheHas(t *testing.T) {
	u := newEditor(t, "--store", "blocks")
	u.run("mount", "--writable", "base", "M", "--store", faulty.ServeDir(t, u.path("blocks")).URL)
	u.shell(`echo new >M/file; cat M/large >/dev/null; erisfs commit M; erisfs unmount M; mv blocks moved; mkdir blocks`)
	u.fails(4, "in none of its stores", "commit", "M", "--store", "new")
	u.says("readers also need "+u.path("moved"), "commit", "M", "--store", "new", "--from", "moved")
}

func TestInteropFailedOrDisturbedCommitLosesNothing(t *testing.T) {
	u := newEditor(t, "--store", "blocks")
	u.shell(`erisfs mount --writable base M; echo first >M/file`)
	if r := u.try(nil, "commit", "M", "--store", "S/file/blocks"); r.code == 0 || r.stdout != "" {
		t.Errorf("a commit to no store gave %+v", r)
	}
	u.wantChanges(changes.Uncommitted)

	// While gc has the store, a commit waits after it has first looked at the changes.
	blocks, err := dir.Open(u.path("blocks"), dir.Options{})
	must(t, err)
	defer blocks.Close()
	for _, kill := range []bool{true, false} {
		release, err := blocks.Exclude()
		must(t, err)
		var stdout bytes.Buffer
		cmd := u.command("commit", "M", "--store", "blocks")
		cmd.Stdout = &stdout
		pipe, err := cmd.StderrPipe()
		must(t, err)
		must(t, cmd.Start())
		stderr := bufio.NewReader(pipe)
		if line, _ := stderr.ReadString('\n'); !strings.Contains(line, "waiting for") {
			t.Fatalf("the commit said %q", line)
		}
		if kill {
			u.fails(1, "another erisfs command", "discard", "--yes", "M")
			must(t, cmd.Process.Kill())
		}
		u.shell(`echo more >>M/file`)
		release()
		said, _ := io.ReadAll(stderr)
		_ = cmd.Wait() // Its status is checked below.
		if !kill && (cmd.ProcessState.ExitCode() != 3 || !bytes.Contains(said, []byte(`"file" changed`)) || stdout.Len() == 0) {
			t.Errorf("%s, with %q and %q", cmd.ProcessState, said, &stdout)
		}
		u.wantChanges(changes.Uncommitted)
	}
	u.outputs("first\nmore\nmore\n", "cat", u.line("commit", "M", "--store", "blocks"), "file")
	u.wantChanges(changes.Committed)
}

func TestInteropCommitOfASubdirectoryKeepsTheRest(t *testing.T) {
	u := newEditor(t)
	u.prints("added   dir/moved\nremoved dir/gone\nsecret\nold", `
		erisfs mount --writable base M --subdir /dir/; mv M/gone M/moved; erisfs commit M --name new >/dev/null
		erisfs diff base new --ignore-times | sort; erisfs cat new dir/moved; erisfs cat new file`)
}

func TestInteropOtherKindsOfBaseAreCommittedInFull(t *testing.T) {
	u := newEditor(t)
	u.shell(`tar -cf S.tar -C S .; erisfs encode S.tar --name tar; erisfs pack S --format eris-fs --name eris-fs; erisfs encode S/file --name raw`)
	for base, file := range map[string]string{"tar": "file", "eris-fs": "file", "raw": "content"} {
		u.shell(`erisfs mount --writable $1 M; chmod u+w M/$2; echo new >>M/$2; mv M/$2 M/moved`, base, file)
		u.fails(2, "--full", "commit", "M")
		u.outputs("old\nnew\n", "cat", u.line("commit", "M", "--full"), "moved")
		u.run("unmount", "M")
	}
}

func TestInteropCommitTakesTheSecretFlags(t *testing.T) {
	u := newEditor(t)
	u.write("secret", noise(2, 32))
	u.shell(`erisfs mount --writable base M -o allow_other; echo new >M/file`)
	if u.line("commit", "M", "--full", "--secret-file", "secret") != u.line("pack", "M", "--secret-file", "secret") {
		t.Error("a full commit is not what packing the mount gives")
	}
	if u.line("commit", "M", "--unique") == u.line("commit", "M") {
		t.Error("--unique changed nothing")
	}
}
