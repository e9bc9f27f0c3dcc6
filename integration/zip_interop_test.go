//go:build interop && linux

package integration

import (
	"fmt"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/internal/testing/treetest"
)

// zipUser has a tree with all that a zip can hold.
func zipUser(t *testing.T) *user {
	u := newUser(t)
	u.env = append(u.env, "LC_ALL=C.UTF-8", "TZ=UTC")
	// Deflate64 alone can refer so far back.
	u.write("tree/far", []byte(strings.Repeat(string(noise(1, 50_000)), 8)))
	var text []byte
	for i := range 100_000 {
		text = fmt.Appendf(text, "line %d of %d\n", i, i*i%977)
	}
	u.write("tree/sub/grüße 日本.txt", text)
	u.write("tree/sub.txt", nil)
	u.shell(`mkdir -m 700 tree/empty; ln -s ../far tree/sub/link; chmod 751 tree/far; find tree -exec touch -h -d @1600000000 {} +`)
	return u
}

func TestInteropZipsOfOtherToolsPackAsTheirTree(t *testing.T) {
	t.Parallel()
	u := zipUser(t)
	const python = `python3 -c '
import os, sys, zipfile
with zipfile.ZipFile("x.zip", "w", int(sys.argv[1])) as z:
	for top, dirs, files in os.walk("tree"):
		z.write(top)
		for path in (os.path.join(top, name) for name in files):
			if os.path.islink(path):
				link = zipfile.ZipInfo(path, (2020, 9, 13, 12, 26, 40))
				link.external_attr = 0o120777 << 16
				z.writestr(link, os.readlink(path))
			else:
				z.write(path)' `
	wantPacked := func(script, want string, entries int) {
		u.shell(`rm -f x.zip y.zip; ` + script)
		if got := u.line("pack", "--zip", "x.zip", "--owner", "0:0", "--mtime", "@0"); got != want {
			t.Errorf("%s\npacks to another URN:\n%s", script, u.run("ls", "-lR", got))
		}
		if times := u.shell(`erisfs ls -lR "$(cat x.zip | erisfs pack --zip -)"`); strings.Count(times, "2020-09-13 12:26") != entries {
			t.Errorf("%s\ngives other times:\n%s", script, times)
		}
	}
	// Some builds of Info-ZIP cannot write a symlink to a pipe.
	withoutLink := u.line("pack", "tree", "--keep-name", "--owner", "0:0", "--mtime", "@0", "--exclude", "link")
	wantPacked(`zip -qr - tree -x tree/sub/link | cat >x.zip`, withoutLink, 6)
	want := u.line("pack", "tree", "--keep-name", "--owner", "0:0", "--mtime", "@0")
	for _, script := range []string{
		`zip -qry x.zip tree`, `zip -qry0 x.zip tree`, `zip -qry -Z bzip2 x.zip tree`,
		`zip -qry -fz y.zip tree; cat /bin/true y.zip >x.zip`, `zip -qry y.zip tree; cat /bin/true y.zip >x.zip; zip -qA x.zip`,
		`bsdtar -a -cf x.zip tree`, `bsdtar --format zip --options zip64 -cf - tree | cat >x.zip`,
		python + "8", python + "12", python + "14",
		`7zz a -snl -mm=Deflate64 x.zip tree`, `7zz a -snl -mm=XZ x.zip tree`, `7zz a -snl -mm=LZMA x.zip tree`,
	} {
		wantPacked(script, want, 7)
	}
	if thin := u.line("pack", "--zip", "x.zip", "--base", want); u.run("cat", thin, "tree/far") != u.shell(`cat tree/far`) {
		t.Error("a thin update from a zip differs")
	}
	u.shell(`zip -q -P word locked.zip tree/far; 7zz a -pword -mem=AES256 aes.zip tree/far; zip -q0 -s 100k parts.zip tree/far; head -c 9000 x.zip >cut.zip`)
	for file, want := range map[string]string{
		"locked.zip": `"tree/far": it is encrypted`, "aes.zip": `"tree/far": it is encrypted`, "parts.zip": "split zip", "cut.zip": "cut short", "tree/far": "not a zip",
	} {
		u.fails(1, want, "pack", "--zip", file)
	}
}

func TestInteropOtherToolsReadAnExportedZip(t *testing.T) {
	t.Parallel()
	u := zipUser(t)
	want := treetest.OfDir(t, u.path("tree"))
	u.shell(`mkfifo tree/pipe; erisfs export "$(erisfs pack tree)" --zip >x.zip 2>notes; grep -q pipe notes
		unzip -q x.zip -d unzip; find unzip -type l -exec touch -h -d @1600000000 {} +
		mkdir bsdtar; bsdtar -xpf x.zip -C bsdtar
		python3 -m zipfile -e x.zip python; diff -r -x link -x pipe tree python
		mkdir piped; cat x.zip | bsdtar -xf - -C piped; diff -r -x link -x pipe tree piped
		test "$(erisfs export "$(erisfs pack tree)" sub --zip | bsdtar -tf - | head -1)" = sub/`)
	for _, tool := range []string{"unzip", "bsdtar"} {
		treetest.Equal(t, want, treetest.OfDir(t, u.path(tool)), treetest.Top)
	}
}

func TestInteropZip64GoesBothWays(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.shell(`python3 -c '
import zipfile
with zipfile.ZipFile("many.zip", "w") as z:
	for i in range(66000):
		z.writestr("%d/%d" % (i // 1000, i), "")'
		erisfs export "$(erisfs pack --zip many.zip)" --zip >back.zip
		test "$(unzip -Z1 back.zip | grep -vc '/$')" = 66000

		mkdir tree; truncate -s 4100M tree/huge; echo after >tree/z
		erisfs export "$(erisfs pack tree)" --zip >huge.zip
		unzip -l huge.zip | grep '^ *4299161600 .*huge' >/dev/null; test "$(unzip -p huge.zip z)" = after
		python3 -m zipfile -l huge.zip | grep ' 4299161600$' >/dev/null
		test "$(bsdtar -xOf huge.zip huge | wc -c)" = 4299161600`)
}
