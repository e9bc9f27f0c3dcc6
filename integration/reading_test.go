//go:build linux

package integration

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/erisfs/erisfs/internal/testing/treetest"
)

// packMadeBy packs the directory src, which a script fills.
func (u *user) packMadeBy(script string, flags ...string) string {
	u.t.Helper()
	u.shell("umask 022; mkdir -p src; cd src\n" + script)
	return u.line(append([]string{"pack", "src"}, flags...)...)
}

func (u *user) outputs(want string, args ...string) {
	u.t.Helper()
	if got := u.run(args...); got != want {
		u.t.Errorf("erisfs %s printed\n%.2000s\nnot\n%.2000s", args[0], got, want)
	}
}

func jsonOutput[T any](u *user, args ...string) (result T) {
	u.t.Helper()
	must(u.t, json.Unmarshal([]byte(u.run(append(args, "--json")...)), &result))
	return result
}

func TestRandomTreeEqualsItsExtractionAndItsExport(t *testing.T) {
	u := newUser(t)
	source := treetest.Generate(t, 7, treetest.Options{Entries: 200, Huge: true})
	want, urn := treetest.OfDir(t, source), u.line("pack", source)
	u.run("extract", urn, "out")
	treetest.Equal(t, want, treetest.OfDir(t, u.path("out")), 0)
	exported := u.try(nil, "export", urn)
	if exported.code != 0 || !strings.Contains(exported.stderr, "special/socket: a tar cannot hold a socket") {
		t.Fatalf("export: exit %d\n%s", exported.code, exported.stderr)
	}
	treetest.Equal(t, want, treetest.OfDir(t, treetest.Untar(t, []byte(exported.stdout))), treetest.Sockets)
}

func TestLs(t *testing.T) {
	u := newUser(t)
	u.env = append(u.env, "TZ=UTC")
	urn := u.packMadeBy(`mkdir -m1750 d; echo hello >d/f; chmod 4755 d/f; ln -s d link; touch $'odd\e\xff'`, "--owner", "7:8", "--mtime", "2020-02-03T04:05")
	u.outputs("d\nlink\nodd\x1b\xff\n", "ls", urn)
	u.outputs("f\n", "ls", urn, "/link/")
	u.outputs("d/f\n", "ls", urn, "d/f")
	u.outputs(`drwxr-x--T   2     7     8           0 2020-02-03 04:05 d
-rwsr-xr-x   1     7     8           6 2020-02-03 04:05 d/f
lrwxrwxrwx   1     7     8           1 2020-02-03 04:05 link -> d
-rw-r--r--   1     7     8           0 2020-02-03 04:05 odd`+"\x1b\xff\n", "ls", "-lR", urn)
	u.fails(1, "nothing: no such file", "ls", urn, "nothing")

	list := jsonOutput[[]struct {
		Path, Type, Mode, Target, Mtime string
		Exact                           []byte `json:"path_base64"`
	}](u, "ls", "-R", urn)
	if len(list) != 4 || list[1].Path != "d/f" || list[1].Mode != "4755" || list[1].Mtime != "2020-02-03T04:05:00Z" ||
		list[2].Target != "d" || list[2].Exact != nil || string(list[3].Exact) != "odd\x1b\xff" {
		t.Errorf("JSON gives %+v", list)
	}
	if shown := u.shell(`script -qec "erisfs ls $1; erisfs export $1 || true" /dev/null`, urn); !strings.Contains(shown, `odd\x1b\xff`) || !strings.Contains(shown, "not for a terminal") {
		t.Errorf("a terminal gets %q", shown)
	}
}

func TestCat(t *testing.T) {
	u := newUser(t)
	big := noise(1, 3<<20)
	u.write("src/d/big", big)
	urn := u.packMadeBy(`touch empty; ln -s d/big link; ln -s /etc/passwd absolute; ln -s ../x up`)
	u.outputs(string(big), "cat", urn, "link")
	u.outputs("", "cat", urn, "empty")
	u.outputs(u.run("decode", urn), "cat", urn, "--raw")
	u.fails(1, "leads outside the archive", "cat", urn, "absolute")
	u.fails(1, "leads outside the archive", "cat", urn, "up")
	u.fails(1, "is a directory", "cat", urn, "d")
	u.fails(2, "give the PATH", "cat", urn)
}

func TestExtractKeepsWhatIsThere(t *testing.T) {
	u := newUser(t)
	urn := u.packMadeBy(`mkdir d; echo new >d/f; echo new >g`)
	u.write("out/g", []byte("old\n"))
	u.fails(3, "--overwrite", "extract", urn, "out")
	if got := u.shell("cat out/d/f out/g"); got != "new\nold\n" {
		t.Errorf("the files hold %q", got)
	}
	u.run("extract", urn, "out", "g", "--overwrite")
	u.shell("diff -r src out")
	u.fails(1, "not a directory", "extract", urn, "out/g")
	if got := u.shell(`erisfs export "$1" ./d | tar -t`, urn); got != "d/\nd/f\n" {
		t.Errorf("the export of d lists %q", got)
	}
}

func TestExtractAsAnOrdinaryUser(t *testing.T) {
	u := newUser(t)
	u.shell(`mkdir -p src/closed src/ro; echo x >src/closed/f; ln src/closed/f src/ro/link; chmod 444 src/ro/link
		tar -cf t.tar -C src --owner 1234 --mode 0 --no-recursion closed; tar -rf t.tar -C src --owner 1234 --mode a-w closed/f ro
		tar -rf t.tar -C / dev/null`)
	urn := u.line("pack", "--tar", "t.tar", "--store", "blocks")
	t.Cleanup(func() { u.shell("chmod -R u+rwx out") })
	cmd := u.command("extract", urn, "out", "--store", "blocks")
	if os.Geteuid() == 0 {
		const nobody = 65534
		u.shell(`chmod a+x .. "$1"; chown -R "$2" .`, filepath.Dir(binary), "65534")
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	if r := finish(t, cmd); r.code != 3 || !strings.Contains(r.stderr, "dev/null: making a character device") || !strings.Contains(r.stderr, "1 named above") {
		t.Errorf("exit %d\n%s", r.code, r.stderr)
	}
	if got := u.shell("stat -c '%a %h' out/closed out/ro out/ro/link"); got != "0 2\n555 2\n444 2\n" {
		t.Errorf("modes and links are %q", got)
	}
}

func TestExtractRescuesWhatTheStoreStillHas(t *testing.T) {
	u := newUser(t)
	u.write("src/a", noise(1, 1<<20))
	urn := u.packMadeBy("echo fine >z", "--store", "blocks")
	// A large file starts on a block boundary, so another archive of it names its blocks.
	u.write("other/renamed", noise(1, 1<<20))
	u.line("pack", "other", "--store", "shared")
	u.shell(`cd shared; find . -type f -size 32k -exec rm -f ../blocks/{} \;`)
	u.fails(4, "erisfs: a: ", "extract", urn, "out", "--store", "blocks")
	if got := u.shell("ls -A out; cat out/z"); got != "z\nfine\n" {
		t.Errorf("the target holds %q", got)
	}
	u.fails(4, "missing", "cat", urn, "a", "--store", "blocks")
	u.fails(4, "missing", "export", urn, "--store", "blocks")
}

func TestDiffOfAThinUpdate(t *testing.T) {
	u := newUser(t)
	old := u.packMadeBy(`echo 1 >a; echo 2 >b; echo same >c; mkdir gone; touch mode`, "--mtime", "2020-01-01")
	// The swapped files keep their size, and their data stays in one frame of the base.
	thin := u.packMadeBy(`echo 2 >a; echo 1 >b; rmdir gone; chmod 600 mode; touch new`, "--mtime", "2021-01-01", "--base", old)
	u.outputs("changed a (content)\nchanged b (content)\nremoved gone/\nchanged mode (mode)\nadded   new\n", "diff", old, thin, "--ignore-times")
	type change struct {
		Change, Path string
		Aspects      []string
	}
	if got := jsonOutput[[]change](u, "diff", old, thin); len(got) != 7 || got[3].Path != "c" || !slices.Equal(got[3].Aspects, []string{"time"}) {
		t.Errorf("JSON gives %+v", got)
	}
	u.outputs("[]\n", "diff", old, old, "--json", "--exit-code")
	u.fails(1, "differ", "diff", old, thin, "--content-only", "--exit-code")
	if got := u.run("info", thin); !strings.Contains(got, "Bases:") {
		t.Errorf("info says\n%s", got)
	}
}

type printedInfo struct {
	Access, Encoding string
	Revision, Size   int
	Tree             *struct {
		Format   string
		Inodes   int
		DataSize int `json:"data_size"`
	}
}

func TestInfoNeverPrintsAKey(t *testing.T) {
	u := newUser(t)
	urn := u.packMadeBy(`echo hello >f`)
	if got := jsonOutput[printedInfo](u, "info", urn); got.Access != "read" || got.Encoding != "erisx2" || got.Size != len(u.run("decode", urn)) ||
		got.Tree.Format != "erisfs" || got.Tree.Inodes != 2 || got.Tree.DataSize != 6 {
		t.Errorf("got %+v, %+v", got, got.Tree)
	}
	if got := u.run("info", urn) + u.run("info", urn, "--json"); strings.Contains(got, urn[len(urn)-30:]) || !strings.Contains(got, "6 bytes") {
		t.Errorf("info says\n%s", got)
	}
	for _, of := range []string{urn, u.line("encode", "src/f", "--encoding", "erisx")} {
		verifier := u.line("verify-cap", of)
		if got := jsonOutput[printedInfo](u, "info", verifier); got.Access != "verify" || got.Tree != nil || !strings.Contains(u.run("info", verifier), "cannot read") {
			t.Errorf("got %+v", got)
		}
		u.fails(1, "verification capability", "ls", verifier)
	}
}
