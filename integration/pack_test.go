//go:build linux

package integration

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
)

func TestPackIsReproducibleWithFixedMetadata(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("one/a", []byte("a"))
	u.write("one/sub/b", noise(1, 50_000))
	u.write("two/sub/b", noise(1, 50_000))
	u.write("two/a", []byte("a"))
	u.write("two/sub/b.o", nil)
	u.write("two/.git/HEAD", nil)
	u.write("ignore", []byte("\xff\xfe#\x00\r\x00\n\x00\r\x00\n\x00.\x00g\x00i\x00t\x00/\x00\r\x00\n\x00"))
	one := u.line("pack", "one", "--mtime", "2020-02-02", "--owner", "5:6")
	two := u.try(nil, "pack", "--mtime=@1580601600", "--owner=5:6", "two/", "--exclude", "*.o", "--exclude-from", "ignore", "--exclude", "two/a")
	if two.stdout != one+"\n" || !strings.Contains(two.stderr, `"two/a" matched nothing`) {
		t.Errorf("%s, and %+v", one, two)
	}
	if listing := u.shell(`erisfs export "$1" | TZ=UTC tar -tv --numeric-owner`, one); strings.Count(listing, " 5/6 ") != 4 || strings.Count(listing, "2020-02-02 00:00") != 4 {
		t.Errorf("the metadata is not the given one:\n%s", listing)
	}
}

func TestATarPacksToTheURNOfItsDirectory(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("tree/z", noise(1, 2<<20))
	u.write("tree/sub/"+strings.Repeat("n", 200), []byte("long"))
	u.shell(`ln tree/z tree/a; ln -s z tree/link; tar --format=pax -cf plain.tar -C tree .; gzip -k plain.tar`)
	want := u.line("pack", "tree")
	if got := u.shell(`erisfs pack --tar plain.tar; erisfs pack --tar plain.tar.gz; cat plain.tar.gz | erisfs pack --tar -; erisfs pack --tar - <plain.tar`); got != strings.Repeat(want+"\n", 4) {
		t.Errorf("want %s, got\n%s", want, got)
	}
	u.shell(`head -c 1000000 plain.tar >cut.tar; head -c 1000000 plain.tar.gz >cut.tar.gz; mkdir in; tar -C in -Pcf evil.tar ../tree/link`)
	for file, named := range map[string]string{"cut.tar": `"./`, "cut.tar.gz": `"./`, "evil.tar": "../tree/link", "tree/z": "not a tar"} {
		if r := u.fails(1, named, "pack", "--tar", file); r.stdout != "" {
			t.Errorf("%s gave a URN", file)
		}
	}
	u.fails(1, "--tar", "pack", "plain.tar")
}

func TestAStoreInsideTheTreeIsLeftOut(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("tree/file", []byte("content"))
	must(t, os.Symlink("tree", u.path("alias")))
	r := u.try(nil, "pack", "tree", "--store", "alias/blocks")
	if r.code != 0 || !strings.Contains(r.stderr, `left out "blocks"`) {
		t.Fatalf("%+v", r)
	}
	if got := u.run("ls", strings.TrimSpace(r.stdout), "--store", "tree/blocks"); got != "file\n" {
		t.Errorf("it holds %q", got)
	}
	u.fails(1, "the store itself", "pack", "tree/blocks", "--store", "tree/blocks")
}

func TestAnUnreadableFileFailsThePackUnlessSkipped(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("tree/open", nil)
	must(t, os.Chmod(u.write("tree/private", nil), 0))
	must(t, os.Chmod(u.mkdir("tree/shut"), 0))
	pack := func(flags ...string) result {
		cmd := u.command(append([]string{"pack", "tree"}, flags...)...)
		if os.Geteuid() == 0 {
			// Root without its capabilities is held to the modes of its own files.
			limited := u.command()
			limited.Path, limited.Args = "/usr/bin/setpriv", append([]string{"setpriv", "--bounding-set=-all", "--inh-caps=-all"}, cmd.Args...)
			cmd = limited
		}
		return finish(t, cmd)
	}
	if r := pack(); r.code != 1 || r.stdout != "" || !strings.Contains(r.stderr, "tree/private") || !strings.Contains(r.stderr, "--skip-unreadable") {
		t.Errorf("%+v", r)
	}
	r := pack("--skip-unreadable")
	if r.code != 3 || !strings.Contains(r.stderr, `"private": permission denied`) || !strings.Contains(r.stderr, `"shut"`) {
		t.Fatalf("%+v", r)
	}
	if got := u.run("ls", strings.TrimSpace(r.stdout)); got != "open\n" {
		t.Errorf("it holds %q", got)
	}
}

func TestAStoreThatRefusesABlockFailsThePack(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("tree/file", noise(1, 1<<20))
	urn := u.line("pack", "tree", "--store", "model")
	victim := strings.TrimPrefix(blockPaths(t, u.path("model"))[3], u.path("model"))
	u.write("blocks"+victim+"/in the way", nil)
	if r := u.try(nil, "pack", "tree", "--store", "good", "--store", "blocks"); r.code != 1 || r.stdout != "" || !strings.Contains(r.stderr, "blocks") {
		t.Errorf("%+v", r)
	}
	must(t, os.RemoveAll(u.path("blocks"+victim)))
	if u.line("pack", "tree", "--store", "blocks") != urn {
		t.Error("the second run gave another URN")
	}
	u.run("verify", urn, "--store", "blocks")
}

func TestAnInterruptedRunPrintsNoURNAndIsReused(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	content := noise(1, 8<<20)
	cmd := u.command("encode", "-", "--store", u.mkdir("blocks"))
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	stdin, err := cmd.StdinPipe()
	must(t, err)
	must(t, cmd.Start())
	_, err = stdin.Write(content)
	must(t, err)
	eventually(t, "some blocks are stored", func() bool { return len(blockPaths(t, u.path("blocks"))) == 256 })
	must(t, cmd.Process.Signal(syscall.SIGINT))
	if err := cmd.Wait(); err == nil || stdout.Len() > 0 || !strings.Contains(stderr.String(), "interrupted") {
		t.Fatalf("%v: %q, %q", err, &stdout, &stderr)
	}
	stored := blockPaths(t, u.path("blocks"))[0]
	before, err := os.Stat(stored)
	must(t, err)
	u.line("encode", u.write("file", content), "--store", "blocks")
	if after, err := os.Stat(stored); err != nil || !os.SameFile(before, after) {
		t.Errorf("a stored block was written again: %v", err)
	}
}

func TestAThinUpdateIsSmallAndTravelsWithItsBase(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	for i := range 40 {
		u.write(fmt.Sprintf("tree/file%02d", i), noise(byte(i), 100_000))
	}
	u.line("pack", "tree", "--name", "first")
	u.write("tree/file07", []byte("changed"))
	u.shell(`touch tree/*; rm tree/file39`)
	store := u.path(".local/share/erisfs/blocks")
	before := len(blockPaths(t, store))
	thin := u.line("pack", "tree", "--base", "first")
	if added := len(blockPaths(t, store)) - before; added > 4 {
		t.Errorf("the update added %d blocks", added)
	}
	u.shell(`erisfs extract "$1" out; diff -r tree out`, thin)

	// A store that lacks the base gets what the update needs of it.
	if u.line("pack", "tree", "--base", "first", "--store", "packed") != thin {
		t.Error("the same update has another URN")
	}
	u.run("copy", thin, "--to", "copied")
	for _, store := range []string{"packed", "copied"} {
		other := newUser(t)
		other.run("verify", thin, "--store", u.path(store))
		other.shell(`diff -r "$1" "$2"`, u.path("tree"), other.mount(thin, "--store", u.path(store)))
	}
	u.fails(1, "not made by", "pack", "tree", "--base", u.line("encode", "tree/file07"))
	if help := u.run("pack", "--help"); !strings.Contains(help, "GIVES ACCESS TO THE BASE") {
		t.Error("the help does not say what a thin archive's URN grants")
	}
}
