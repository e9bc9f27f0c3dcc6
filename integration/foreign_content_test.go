//go:build linux

package integration

import (
	"strings"
	"testing"

	"github.com/erisfs/erisfs/internal/testing/treetest"
)

// readsEverywhere checks that each command sees want in some content, also in a copy of it.
func (u *user) readsEverywhere(urn, format string, want treetest.Snapshot, ignore treetest.Aspect) {
	u.t.Helper()
	if got := jsonOutput[printedInfo](u, "info", urn); got.Tree.Format != format {
		u.t.Errorf("the format is %q, not %q", got.Tree.Format, format)
	}
	treetest.Equal(u.t, want, treetest.OfDir(u.t, u.mount(urn)), ignore)
	treetest.Equal(u.t, want, treetest.OfDir(u.t, treetest.Untar(u.t, []byte(u.run("export", urn)))), ignore)
	u.run("copy", urn, "--to", "mirror")

	other := newUser(u.t)
	other.env = append(other.env, "ERIS_STORE_URL="+u.path("mirror"))
	other.run("verify", urn)
	other.run("prefetch", urn)
	other.run("extract", urn, "out")
	treetest.Equal(u.t, want, treetest.OfDir(u.t, other.path("out")), ignore)
}

func TestPlainTarIsAnArchive(t *testing.T) {
	u := newUser(t)
	source := treetest.Generate(t, 3, treetest.Options{Entries: 20})
	tar := u.write("t.tar", treetest.Tar(t, source))
	urn := u.line("encode", tar, "--encoding", "eris")
	u.readsEverywhere(urn, "tar", treetest.OfDir(t, source), treetest.Sockets)
	u.outputs("shared", "cat", urn, "special/to-dir/linked")
	u.outputs("", "diff", urn, u.line("pack", "--tar", tar))
}

func TestERISFSIsAnArchive(t *testing.T) {
	u := newUser(t)
	u.write("src/d/big", noise(1, 2<<20))
	u.shell(`cd src; umask 022; mkdir empty d/empty; echo x >run; chmod 755 run; touch nothing; ln -s d/big link; ln run hard`)
	packed := u.try(nil, "pack", "src", "--format", "eris-fs")
	if packed.code != 0 || !strings.HasPrefix(packed.stdout, "urn:eris:") || !strings.Contains(packed.stderr, "hard links, now copies (1)") {
		t.Fatalf("%+v", packed)
	}
	urn := strings.TrimSpace(packed.stdout)
	u.readsEverywhere(urn, "eris-fs", treetest.OfDir(t, u.path("src")), treetest.Times|treetest.Owners|treetest.HardLinks)
	u.outputs("x\n", "cat", urn, "run")
	u.outputs("", "diff", urn, u.line("pack", "src"), "--content-only")

	u.shell("touch -d 2001-01-01 src/run; mkfifo src/fifo")
	if again := u.fails(3, `"fifo": ERIS-FS cannot hold a fifo`, "pack", "src", "--format", "eris-fs"); again.stdout != packed.stdout {
		t.Error("the same files give another URN")
	}
	u.shell(`rm "$(find mirror -type f -size 32k | sort | tail -1)"`)
	if r := newUser(t).try(nil, "verify", urn, "--store", u.path("mirror")); r.code != 4 {
		t.Errorf("verify misses the loss of a file's block: %+v", r)
	}
}

func TestOtherContentIsOneFile(t *testing.T) {
	u := newUser(t)
	content := noise(2, 300_000)
	urn := u.line("encode", u.write("src/content", content), "--encoding", "erisx")
	u.readsEverywhere(urn, "raw", treetest.OfDir(t, u.path("src")), treetest.Times|treetest.Owners|treetest.Perms)
	u.outputs(string(content), "cat", urn)
}

func TestCompressedTarGetsAHint(t *testing.T) {
	u := newUser(t)
	u.write("f", nil)
	urn := u.shell("tar -cz f | erisfs encode -")
	if r := u.fails(0, "pack --tar", "ls", urn); r.stdout != "content\n" {
		t.Errorf("ls lists %q", r.stdout)
	}
	if r := u.try(nil, "ls", "--raw", urn); r.stderr != "" {
		t.Errorf("--raw is told %q", r.stderr)
	}
}

func TestTarThatClimbsOutIsRefused(t *testing.T) {
	u := newUser(t)
	u.write("c", nil)
	urn := u.shell(`mkdir d; tar -cP -C d ../c | erisfs encode -; rm c`)
	u.fails(1, `tar entry "../c"`, "extract", urn, "d")
	u.fails(1, "--raw", "ls", urn)
	u.outputs("content\n", "ls", urn, "--raw")
	u.shell("test ! -e c")
}
