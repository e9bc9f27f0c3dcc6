//go:build linux

package integration

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
)

// newProgramTree has two files that a program reads, far apart, among others.
func newProgramTree(t *testing.T) *remoteTree {
	return newRemoteTree(t, map[string]int{"app/bin/first": 10_000, "app/filler": 4 << 20, "app/lib/\xffsecond": 2 << 20, "other": 4 << 20})
}

const secondFile = "app/lib/\xffsecond"

// wantSecondOffline waits until a mount has fetched the second file, and reads it from there.
func (r *remoteTree) wantSecondOffline(mount, root string) {
	r.t.Helper()
	eventually(r.t, "the list is fetched", func() bool { return r.status(mount).BytesFetched > 2<<20+64<<10 })
	r.host.Set(faulty.Always(faulty.Status(404)))
	eventually(r.t, "the listed file is there", func() bool { return r.compare(root, secondFile) == nil })
	if r.compare(root, "other") == nil {
		r.t.Error("a file outside the list was fetched")
	}
	r.host.Set(nil)
	r.run("unmount", mount)
}

func TestRecordedListIsPackedAndReplayed(t *testing.T) {
	t.Parallel()
	r := newProgramTree(t)
	m := r.mount(r.urn, "--store", "blocks", "--subdir", "app", "--record", "list")
	r.shell(`cat "$1"/bin/first >/dev/null; cat "$1"/lib/* "$1"/bin/first >/dev/null`, m)
	r.run("unmount", m)
	list, err := os.ReadFile(r.path("list"))
	must(t, err)
	if _, entries, _ := strings.Cut(string(list), "names.\n"); !strings.HasPrefix(entries, "./\napp/\napp/bin/\n") ||
		strings.Count(entries, "app/bin/first\n") != 1 || !strings.Contains(entries, `"app/lib/\xffsecond"`) {
		t.Fatalf("recorded:\n%s", list)
	}

	full := r.line("pack", "S", "--store", "blocks", "--startup", "list")
	thin := r.line("pack", "S", "--store", "blocks", "--startup", "list", "--base", r.urn)
	key := r.line("name", "new", "app")
	r.run("name", "publish", "app", thin, "--store", "blocks")
	for i, c := range []struct {
		capability, root string
		flags            []string
	}{{full, "", nil}, {thin, "", nil}, {key, "/latest", []string{"--follow"}}} {
		m := r.mount(c.capability, append(c.flags, "--store", r.host.URL, "--cache-dir", fmt.Sprint("cache", i))...)
		r.shell(`ls -lR "$1"/ >/dev/null`, m+c.root)
		if fetched := r.status(m).BytesFetched; fetched > 256<<10 {
			t.Errorf("a listing fetched %d bytes", fetched)
		}
		must(t, r.compare(m+c.root, "app/bin/first"))
		r.wantSecondOffline(m, m+c.root)
	}
}

func TestListSurvivesCleanUpAndAKeylessMirror(t *testing.T) {
	t.Parallel()
	r := newProgramTree(t)
	r.write("list", []byte("app/bin/first\n\"app/lib/\\xffsecond\"\n"))
	r.run("copy", r.urn, "--store", "blocks", "--to", "origin?layout=packed")
	thin := r.line("pack", "S", "--store", "origin", "--startup", "list", "--base", r.urn)
	verifyCap := r.line("verify-cap", thin, "--store", "origin")
	r.run("forget", r.urn)
	r.run("gc", "--store", "origin", "--yes", "--max-waste", "0")

	must(t, os.RemoveAll(r.path("blocks")))
	newUser(t).run("copy", verifyCap, "--store", r.path("origin"), "--to", r.path("blocks"))
	m := r.mount(thin, "--store", r.host.URL)
	must(t, r.compare(m, "app/bin/first"))
	r.wantSecondOffline(m, m)
}

func TestPlainListWorksWithAnyArchive(t *testing.T) {
	t.Parallel()
	r := newProgramTree(t)
	r.write("list", []byte("gone\r\n\"./app/lib/\\xffsecond\"\r\ngone\r\napp/gone\r\n"))
	const skipped = `skipped 2 paths of the start-up list that are not in the archive, such as "gone"`
	wantNote := func(args ...string) {
		t.Helper()
		if got := r.try(nil, append(args, "--startup", "list")...); got.code != 0 || !strings.Contains(got.stderr, skipped) {
			t.Errorf("erisfs %s gave %+v", args[0], got)
		}
	}
	wantNote("pack", "S", "--store", "blocks")

	m := r.mkdir("M")
	r.unmountAtEnd(m)
	wantNote("mount", r.urn, m, "--store", r.host.URL, "--cache-size", "0", "-o", "read_ahead=sequential")
	r.wantSecondOffline(m, m)

	wantNote("prefetch", r.urn, "--store", r.host.URL)
	r.host.Set(faulty.Always(faulty.Status(404)))
	m = r.mount(r.urn, "--store", r.host.URL)
	must(t, r.compare(m, secondFile))
	wantEIO(t, r.compare(m, "other"))
}

func TestReadAheadAllFetchesTheArchiveAndStatusTellsOfIt(t *testing.T) {
	t.Parallel()
	r := newProgramTree(t)
	r.host.Set(faulty.Always(faulty.Delay(10 * time.Millisecond)))
	m := r.mount(r.urn, "--store", r.host.URL, "-o", "read-ahead=all")
	eventually(t, "all is fetched", func() bool { return r.status(m).BytesFetched > 10<<20 })
	r.host.Set(faulty.Always(faulty.Status(404)))
	eventually(t, "the last file is there", func() bool { return r.compare(m, "other") == nil })
	s := r.status(m)
	if s.BytesAhead < 9<<20 || s.BytesAheadUsed < 3<<20 || s.BytesAheadUsed > 5<<20 || s.LinkDelaySeconds < 0.01 || s.LinkBytesPerSecond == 0 {
		t.Errorf("status says %+v", s.Stats)
	}
	if text := r.run("status", m); !strings.Contains(text, "% used") || !strings.Contains(text, "bit/s") {
		t.Errorf("status prints:\n%s", text)
	}
}

func TestMistakesWithListsAndReadAhead(t *testing.T) {
	t.Parallel()
	r := newRemoteTree(t, map[string]int{"a": 1})
	r.write("bad", []byte("a\n\"b\n"))
	r.unmountAtEnd(r.mkdir("M"))
	mount := func(flags ...string) []string {
		return append([]string{"mount", r.urn, "M", "--store", r.host.URL}, flags...)
	}
	r.fails(2, "auto, sequential and all", mount("--read-ahead", "none")...)
	r.fails(1, "cache, which is turned off", mount("--read-ahead", "all", "--cache-size", "0")...)
	r.fails(1, "under the mount point", mount("--record", "M/list")...)
	r.fails(1, "no such file or directory", mount("--record", "nowhere/list")...)
	r.fails(1, "not a regular file", mount("--record", "S")...)
	r.fails(1, "bad: line 2", mount("--startup", "bad")...)
	r.fails(2, "--startup is empty", "prefetch", r.urn, "--startup", "")
	r.fails(2, "no place for a start-up list", "pack", "S", "--format", "eris-fs", "--startup", "bad")
}
