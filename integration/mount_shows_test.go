//go:build linux

package integration

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/internal/testing/treetest"
)

// mountScript runs a script in the new directory S, packs S and mounts it on M.
func (u *user) mountScript(script string, flags ...string) (urn string) {
	u.t.Helper()
	u.shell("mkdir -p S; cd S; " + script)
	urn = u.line("pack", "S")
	u.unmountAtEnd(u.path("M"))
	u.run(append([]string{"mount", urn, "M"}, flags...)...)
	return urn
}

// prints demands that a script prints want, apart from space around it.
func (u *user) prints(want, script string, args ...string) {
	u.t.Helper()
	if got := strings.TrimSpace(u.shell(script, args...)); got != want {
		u.t.Errorf("%s\nprinted %q, want %q", script, got, want)
	}
}

func lstat(t *testing.T, path string) (st unix.Stat_t) {
	t.Helper()
	must(t, unix.Lstat(path, &st))
	return st
}

func TestRandomTreeEqualsItsMountExtractionAndExport(t *testing.T) {
	for seed, opts := range []treetest.Options{{Huge: true}, {Deep: true}, {Entries: 300}} {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			u := newUser(t)
			source := treetest.Generate(t, uint64(seed), opts)
			want := treetest.OfDir(t, source)
			urn := u.line("pack", source)
			treetest.Equal(t, want, treetest.OfDir(t, u.mount(urn)), 0)

			u.run("extract", urn, "extracted")
			treetest.Equal(t, want, treetest.OfDir(t, u.path("extracted")), 0)

			exported := strings.TrimSpace(u.shell(`erisfs export "$1" | erisfs pack --tar -`, urn))
			treetest.Equal(t, want, treetest.OfDir(t, u.mount(exported)), treetest.Sockets)
			u.shell(`chmod -R u+rwX extracted`)
		})
	}
}

func TestMountShowsHardLinksAsOneInode(t *testing.T) {
	u := newUser(t)
	u.mountScript(`echo text >a; mkdir d; ln a d/b; ln a ../outside; cp a copy`)
	a, b, c := lstat(t, u.path("M/a")), lstat(t, u.path("M/d/b")), lstat(t, u.path("M/copy"))
	if a.Ino != b.Ino || a.Nlink != 2 || b.Nlink != 2 || c.Ino == a.Ino || c.Nlink != 1 {
		t.Errorf("inodes %d, %d and %d with %d, %d and %d links", a.Ino, b.Ino, c.Ino, a.Nlink, b.Nlink, c.Nlink)
	}
}

// listedName is an entry as getdents gives it.
type listedName struct {
	name      string
	ino       uint64
	nextEntry int64
}

// listFrom reads a directory from an offset, with room for one longest name at a time.
func listFrom(t *testing.T, dir *os.File, offset int64) (names []listedName) {
	t.Helper()
	_, err := unix.Seek(int(dir.Fd()), offset, 0)
	must(t, err)
	little := func(b []byte) (v uint64) {
		for _, x := range slices.Backward(b) {
			v = v<<8 | uint64(x)
		}
		return v
	}
	for buf := make([]byte, 288); ; {
		n, err := unix.Getdents(int(dir.Fd()), buf)
		must(t, err)
		if n == 0 {
			return names
		}
		for rest := buf[:n]; len(rest) > 0; rest = rest[little(rest[16:18]):] {
			names = append(names, listedName{unix.ByteSliceToString(rest[19:]), little(rest[:8]), int64(little(rest[8:16]))})
		}
	}
}

func openFile(t *testing.T, path string) *os.File {
	t.Helper()
	dir, err := os.Open(path)
	must(t, err)
	t.Cleanup(func() { dir.Close() })
	return dir
}

func TestMountNumbersInodesAlikeEverywhere(t *testing.T) {
	u := newUser(t)
	second := u.mount(u.mountScript(`mkdir -p x/y/y/y`))
	seen := map[uint64]bool{}
	for _, path := range []string{"x/y/y/y", "x/y/y", "x/y", "x", "."} {
		ino := lstat(t, u.path("M", path)).Ino
		if ino == 0 || ino > 100 || seen[ino] || lstat(t, filepath.Join(second, path)).Ino != ino {
			t.Errorf("%s has inode %d", path, ino)
		}
		seen[ino] = true
		for _, e := range listFrom(t, openFile(t, filepath.Join(second, path)), 0) {
			if (path != "." || e.name != "..") && e.ino != lstat(t, u.path("M", path, e.name)).Ino {
				t.Errorf("%s lists %s with inode %d", path, e.name, e.ino)
			}
		}
	}
}

func TestMountCountsBlocksOfUncompressedData(t *testing.T) {
	u := newUser(t)
	u.write("S/text", bytes.Repeat([]byte("the same again.\n"), 10<<20/16))
	u.mountScript(`printf x >one; printf %513s x >more`)
	u.prints("1\n2\n20480", `stat -c %b M/one M/more M/text`)
	u.shell(`mkdir T; tar -C M --sparse -c . | tar -C T -x; cp -r M C; diff -r S T; diff -r S C`)
}

func TestMountFindsDataAndHoles(t *testing.T) {
	const data, size = 4<<30 + 1<<20, 5 << 30
	u := newUser(t)
	u.mountScript(fmt.Sprintf(`printf far | dd of=big bs=1 seek=%d; truncate -s %d big hole; echo dense >dense`, data, size))
	for _, name := range []string{"big", "hole", "dense"} {
		source, mounted := openFile(t, u.path("S", name)), openFile(t, u.path("M", name))
		for _, off := range []int64{0, 5, 6, data - 1, data, data + 2, data + 1<<20, size - 1, size, size + 1} {
			for _, whence := range []int{unix.SEEK_DATA, unix.SEEK_HOLE} {
				want, wantErr := unix.Seek(int(source.Fd()), off, whence)
				if got, err := unix.Seek(int(mounted.Fd()), off, whence); got != want || !errors.Is(err, wantErr) {
					t.Errorf("%s: seek %d from %d gave %d, %v; want %d, %v", name, whence, off, got, err, want, wantErr)
				}
			}
		}
	}
	got := make([]byte, 7)
	if _, err := openFile(t, u.path("M/big")).ReadAt(got, data-2); err != nil || string(got) != "\x00\x00far\x00\x00" {
		t.Errorf("read %q, %v", got, err)
	}
	u.prints("0", `stat -c %b M/hole`)
}

func TestMountListsALargeDirectoryFromAnyOffset(t *testing.T) {
	u := newUser(t)
	first := u.write("S/x", nil)
	want := []string{".", "..", "x"}
	for i := range 4999 {
		name := fmt.Sprint(i)
		name += strings.Repeat("n", max(0, i%256-len(name)))
		must(t, os.Link(first, u.path("S", name)))
		want = append(want, name)
	}
	slices.Sort(want)
	fresh := u.mount(u.mountScript(""))

	dir := openFile(t, u.path("M"))
	all := listFrom(t, dir, 0)
	var names []string
	for _, e := range all {
		names = append(names, e.name)
	}
	if slices.Sort(names); !slices.Equal(names, want) {
		t.Fatalf("listed %d names, want %d", len(names), len(want))
	}
	// The first mount answers from the kernel's cache by now; the second cannot.
	for _, d := range []*os.File{dir, openFile(t, fresh)} {
		for _, i := range []int{4990, 2500, len(all) - 1, 1, 0} {
			if rest := listFrom(t, d, all[i].nextEntry); !slices.Equal(rest, all[i+1:]) {
				t.Errorf("%d entries after number %d", len(rest), i)
			}
		}
		if !slices.Equal(listFrom(t, d, 0), all) {
			t.Error("the listing differs after a rewind")
		}
	}
}

func TestMountKeepsNamesTimesModesAndLinks(t *testing.T) {
	u := newUser(t)
	for _, name := range []string{"bad\xff", "two\nlines", "caf\u00e9", "cafe\u0301", "Case", "case", "-rf"} {
		u.write("S/"+name, []byte(name))
	}
	must(t, unix.Mknod(u.path("S/socket"), unix.S_IFSOCK|0o644, 0))
	u.mountScript(`
		touch -d @-86400.25 early; touch -d @0 epoch; touch -d '2300-01-01 00:00:00.000000001Z' late
		touch setuid; chmod 4755 setuid; mkdir -m 1777 sticky; mkfifo -m 0 fifo; mkdir -p d/a d/b d/c
		ln -s nowhere dangling; ln -s loop loop; ln -s "$(printf %4095s | tr ' ' x)" long`)
	const describe = `cd "$1"; find . -printf '%p %y %m %n %T@ %l\0' | sort -z; find . ! -type d -printf '%p %s\0' | sort -z`
	if source, mounted := u.shell(describe, "S"), u.shell(describe, "M"); source != mounted {
		t.Errorf("the source has\n%q\nand the mount\n%q", source, mounted)
	}
	u.prints("5 4095 4755 0", `echo $(stat -c %h M/d; stat -c %s M/long; stat -c %a M/setuid M/fifo)`)
	u.prints("bad\xffcafe\u0301", `cat M/bad* M/cafe*; test ! -e M/CASE; test ! -x M/case; test -x M/setuid`)
	if _, err := os.Stat(u.path("M/loop")); !errors.Is(err, unix.ELOOP) {
		t.Errorf("a looping symlink gave %v", err)
	}
}

func TestMountAnswersForXattrsAsTheSourceDoes(t *testing.T) {
	u := newUser(t)
	source := u.write("S/file", nil)
	u.write("S/plain", nil)
	for name, value := range map[string][]byte{"user.empty": {}, "user.binary": {0, 255, 0}, "user.large": noise(1, 3000)} {
		must(t, unix.Setxattr(source, name, value, 0))
	}
	u.mountScript("")
	answers := func(path string) (lines []string) {
		for _, size := range []int{0, 1, 3, 33, 34, 2999, 65536} {
			buf := make([]byte, size)
			for _, name := range []string{"user.empty", "user.binary", "user.large", "user.absent", "security.capability"} {
				n, err := unix.Getxattr(path, name, buf)
				lines = append(lines, fmt.Sprintf("%s into %d: %d %v %x", name, size, n, err, buf[:max(0, min(n, size))]))
			}
			n, err := unix.Listxattr(path, buf)
			names := strings.Split(string(buf[:max(0, min(n, size))]), "\x00")
			slices.Sort(names)
			lines = append(lines, fmt.Sprintf("list into %d: %d %v %q", size, n, err, names))
		}
		return lines
	}
	for _, name := range []string{"file", "plain"} {
		want := answers(u.path("S", name))
		for i, got := range answers(u.path("M", name)) {
			if got != want[i] {
				t.Errorf("%s: got %.80s, want %.80s", name, got, want[i])
			}
		}
	}
}

func TestMountDescribesItselfWithTheStoreGone(t *testing.T) {
	u := newUser(t)
	u.write("S/file", noise(1, 1<<20))
	m := u.mount(u.line("pack", "S", "--store", "blocks"), "--store", "blocks")
	must(t, os.Rename(u.path("blocks"), u.path("away")))
	u.prints("1024K 2", `df -B1K --output=size,itotal "$1" | awk 'NR == 2 { print $1 "K", $2 }'`, m)
	u.prints("erisfs fuse.erisfs ro,nosuid,nodev,relatime", `findmnt -rno SOURCE,FSTYPE,VFS-OPTIONS "$1"`, m)
	if err := os.WriteFile(m+"/new", nil, 0o644); !errors.Is(err, unix.EROFS) {
		t.Errorf("creating a file gave %v", err)
	}
	if err := os.Chmod(m, 0o777); !errors.Is(err, unix.EROFS) {
		t.Errorf("changing a mode gave %v", err)
	}
}

func TestProgramsRunFromAMountUnlessNoexec(t *testing.T) {
	u := newUser(t)
	urn := u.mountScript(`cp "$(type -P echo)" echo`)
	u.prints("hello", `M/echo hello`)
	u.prints("126", `"$1"/echo hello || echo $?`, u.mount(urn, "-o", "noexec"))
}

func TestMountShowsASubdirectoryOtherOwnersOrOneFile(t *testing.T) {
	u := newUser(t)
	urn := u.mountScript(`mkdir -p a/b; echo inner >a/b/file; echo outer >top`, "--subdir", "a", "-o", "uid=123,gid=456")
	u.prints("b\ninner\n123:456\n123:456", `ls M; cat M/b/file; stat -c %u:%g M M/b/file`)
	u.fails(1, `subdirectory "absent": no such file`, "mount", urn, "N", "--subdir", "absent")
	u.fails(1, "not a directory", "mount", urn, "N", "--subdir", "top")

	u.prints("content", `ls "$1"; erisfs decode "$2" | cmp - "$1"/content`, u.mount(urn, "--raw"), urn)
	plain := u.line("encode", u.write("plain", noise(2, 100_000)))
	u.prints("content", `ls "$1"; cmp plain "$1"/content`, u.mount(plain))
}
