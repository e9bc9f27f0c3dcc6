//go:build linux

package integration

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestFilesAndSeveralPathsKeepTheirNames(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("in/report.pdf", noise(1, 3000))
	u.write("in/figures/a.png", noise(2, 3000))
	u.write("in/figures/a.tmp", nil)
	u.write("other/report.pdf", nil)
	u.shell(`ln -s in/report.pdf latest; ln in/report.pdf in/figures/copy; mkfifo pipe; tar -cf x.tar other`)
	for want, args := range map[string][]string{
		"report.pdf":             {u.path("in/report.pdf")},
		"latest":                 {"latest"},
		"x.tar":                  {"x.tar", "--keep-name"},
		"other other/report.pdf": {"other/.", "--keep-name"},
		"figures figures/a.png figures/copy report.pdf": {"in/report.pdf", "in/figures/", "./in/report.pdf", "--exclude", "figures/*.tmp"},
	} {
		listing := u.run("ls", "-R", u.line(append([]string{"pack"}, args...)...))
		if got := strings.Join(strings.Fields(strings.ReplaceAll(listing, "/\n", "\n")), " "); got != want {
			t.Errorf("pack %q holds %q", args, got)
		}
	}
	settle()
	urn := u.line("pack", "in/figures", "in/report.pdf")
	if u.line("pack", "in/report.pdf", "in/figures") != urn {
		t.Error("the order of the paths changes the URN")
	}
	var quick string
	if opened := openedIn(t, u.path("in"), func() { quick = u.line("pack", "in/report.pdf", "in/figures", "--base", urn, "--quick") }); opened != nil {
		t.Errorf("a quick pack opened %q", opened)
	}
	u.shell(`erisfs extract "$1" out; diff -r in out; test out/report.pdf -ef out/figures/copy`, quick)

	u.fails(1, `both be named "report.pdf"`, "pack", "in/report.pdf", "other/report.pdf")
	u.fails(2, "missing does not exist", "pack", "in", "missing")
	u.fails(1, "encode", "pack", "pipe")
	u.fails(1, "pipe is neither", "pack", "in", "pipe")
	u.fails(1, "no name to keep", "pack", "in", "/")
	u.fails(0, `".local/share/erisfs/catalogue.json" is a catalogue`, "pack", "in", ".local")
	if got := u.run("ls", "-R", u.line("pack", "other", "latest", "--store", "other/b.cbor"), "--store", "other/b.cbor"); strings.Contains(got, "cbor") {
		t.Errorf("the bundle being written was packed: %q", got)
	}
}

func TestADryRunListsWhatAPackWouldHoldAndWritesNothing(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("tree/a/b", noise(1, 2048))
	u.write("tree/a/b.o", nil)
	u.write("tree/\xff", nil)
	u.mkdir("tree/blocks")
	args := []string{"pack", "tree", "--dry-run", "--exclude", "*.o", "--store", "tree/blocks", "--store", "new", "--name", "n", "--link", "l"}
	before := u.shell(`find`)
	if r := u.fails(0, "would pack 2 files (2.0 KiB)", args...); r.stdout != "a/\na/b\n\xff\n" {
		t.Errorf("it listed %q", r.stdout)
	}
	var listed []struct {
		Path, Type string
		Exact      []byte `json:"path_base64"`
		Size       int
	}
	must(t, json.Unmarshal([]byte(u.run(append(args, "--json")...)), &listed))
	if len(listed) != 3 || listed[0].Type != "directory" || listed[1].Size != 2048 || string(listed[2].Exact) != "\xff" {
		t.Errorf("the JSON is %+v", listed)
	}
	if after := u.shell(`find`); after != before {
		t.Errorf("it wrote something:\n%s", after)
	}
	u.fails(2, "--json needs --dry-run", "pack", "tree", "--json")
}
