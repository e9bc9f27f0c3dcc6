//go:build linux

package integration

import (
	"bytes"
	endian "encoding/binary"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// settle waits until the last change to a file is old enough for --quick to trust.
func settle() { time.Sleep(70 * time.Millisecond) }

// openedIn returns the files of a directory that any process opens during some work.
func openedIn(t *testing.T, dir string, work func()) (names []string) {
	fd, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	must(t, err)
	defer unix.Close(fd)
	_, err = unix.InotifyAddWatch(fd, dir, unix.IN_OPEN)
	must(t, err)
	work()
	events := make([]byte, 1<<20)
	n, err := unix.Read(fd, events)
	must(t, err)
	for events = events[:n]; len(events) > 0; {
		end := unix.SizeofInotifyEvent + endian.NativeEndian.Uint32(events[12:])
		if endian.NativeEndian.Uint32(events[4:])&unix.IN_ISDIR == 0 {
			names = append(names, string(bytes.TrimRight(events[unix.SizeofInotifyEvent:end], "\x00")))
		}
		events = events[end:]
	}
	return names
}

func TestAQuickPackOpensOnlyWhatChanged(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	for i, name := range []string{"kept", "large", "secret-name"} {
		u.write("tree/"+name, noise(byte(i), 700_000*i+10))
	}
	settle()
	u.line("pack", "tree", "--name", "first")
	u.shell(`cp -p tree/kept old; printf 0123456789 >tree/kept; touch -r old tree/kept`)
	settle()
	var quick string
	pack := func(base string) func() {
		return func() { quick = u.line("pack", "tree", "--base", base, "--quick") }
	}
	if opened := openedIn(t, u.path("tree"), pack("first")); !slices.Equal(opened, []string{"kept"}) {
		t.Errorf("it opened %q", opened)
	}
	if quick != u.line("pack", "tree", "--base", "first") {
		t.Error("without --quick the URN is another")
	}
	if opened := openedIn(t, u.path("tree"), pack(quick)); opened != nil {
		t.Errorf("the second time it opened %q", opened)
	}
	u.shell(`erisfs extract "$1" out; diff -r tree out
		cd .cache/erisfs/quick; test -z "$(find . -perm /077)"; test -z "$(grep -rl -e secret-name -e "${1##*:}" .)"`, quick)

	// Without the record, or for another user, it is only slower.
	must(t, os.RemoveAll(u.path(".cache")))
	for _, who := range []*user{u, newUser(t)} {
		r := who.try(nil, "pack", u.path("tree"), "--base", quick, "--quick", "--store", u.path(".local/share/erisfs/blocks"))
		if r.stdout != quick+"\n" || !strings.Contains(r.stderr, "every file is read") {
			t.Errorf("%+v", r)
		}
	}
}

func TestAQuickPackCompletesItsStoresOrFails(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("tree/file", noise(1, 1<<20))
	settle()
	base := u.line("pack", "tree", "--store", "one")
	quick := u.line("pack", "tree", "--base", base, "--quick", "--store", "two", "--store", "three.cbor")
	u.run("verify", quick, "--store", "two")
	u.run("verify", quick, "--store", "three.cbor")

	u.shell(`rm -r two three.cbor`)
	failures := 0
	for _, block := range blockPaths(t, u.path("one"))[:6] {
		must(t, os.Rename(block, u.path("aside")))
		if r := u.try(nil, "pack", "tree", "--base", base, "--quick", "--store", "one"); r.code == 4 && r.stdout == "" {
			failures++
		}
		must(t, os.Rename(u.path("aside"), block))
	}
	if failures < 5 { // One block may hold only padding.
		t.Errorf("of 6 packs whose base lacked a block, %d failed", failures)
	}
}

func TestTheRecordOfAPackNeverGetsIntoItOrFailsIt(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("tree/file", []byte("data"))
	u.line("pack", "tree", "--cache-dir", "tree/cache")
	u.line("pack", "tree", "--cache-size", "0")
	u.shell(`test ! -e tree/cache; test ! -e .cache`)
	if got := u.run("ls", "-R", u.line("pack", "tree", "--cache-dir", "tree/cache", "--quick")); strings.Contains(got, "draft") {
		t.Errorf("it holds %q", got)
	}
	u.write("no-folder", nil)
	if r := u.try(nil, "pack", "tree", "--cache-dir", "no-folder"); r.code != 0 || r.stderr != "" {
		t.Errorf("%+v", r)
	}
	u.fails(0, "will have to read every file", "pack", "tree", "--cache-dir", "no-folder", "--quick")
	u.fails(2, "--quick is for files on disk", "pack", "--tar", "-", "--quick")
}
