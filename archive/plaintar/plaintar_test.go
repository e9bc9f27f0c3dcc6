package plaintar_test

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/plaintar"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

type entry struct {
	tar.Header
	content string
}

func file(name, content string) entry {
	return entry{tar.Header{Name: name, Mode: 0o644, Size: int64(len(content))}, content}
}

func other(flag byte, name, target string) entry {
	return entry{Header: tar.Header{Typeflag: flag, Name: name, Linkname: target, Mode: 0o700}}
}

func withPAX(e entry, key, value string) entry {
	e.PAXRecords = map[string]string{key: value}
	return e
}

func makeTar(t testing.TB, entries ...entry) []byte {
	var buf bytes.Buffer
	w := tar.NewWriter(&buf)
	for _, e := range entries {
		if err := w.WriteHeader(&e.Header); err != nil {
			t.Fatal(err)
		}
		if _, err := io.WriteString(w, e.content); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return buf.Bytes()
}

func open(t *testing.T, content []byte) treetest.Snapshot {
	t.Helper()
	tree, err := plaintar.Open(t.Context(), treetest.NewSource(content))
	if err != nil {
		t.Fatal(err)
	}
	treetest.Check(t, tree)
	return treetest.OfTree(t, tree)
}

func TestReadsWhatGNUTarWrites(t *testing.T) {
	dir := treetest.Generate(t, 1, treetest.Options{Huge: true, Deep: true})
	want := treetest.OfDir(t, dir)
	for flags, ignore := range map[string]treetest.Aspect{
		"--format=gnu": treetest.Times | treetest.Xattrs,
		"--format=posix --sparse-version=0.0 --xattrs":                                  0,
		"--format=posix --sparse-version=0.1 --xattrs":                                  0,
		"--format=posix --sparse-version=1.0 --xattrs --xattrs-exclude=system.* --acls": 0,
	} {
		t.Run(flags, func(t *testing.T) {
			content, err := exec.Command("tar", append(strings.Fields(flags), "--sparse", "-cf-", "-C", dir, ".")...).Output()
			if err != nil {
				t.Fatal(err)
			}
			treetest.Equal(t, want, open(t, content), ignore|treetest.Sockets)
		})
	}
}

func TestNamesAreNormalisedAndTheLastEntryWins(t *testing.T) {
	got := open(t, makeTar(t,
		file("./a", "old"), file("/b", "b"), other(tar.TypeLink, "to-old", "./a"), file("a", "newer"),
		file("x//y/./z", ""), other(tar.TypeDir, "x/", ""), other(tar.TypeLink, "b", "/b"),
		other(tar.TypeLink, "gone/sub/b", "b"), file("gone", "now a file"),
	))
	if paths, want := slices.Sorted(maps.Keys(got)), []string{".", "a", "b", "gone", "to-old", "x", "x/y", "x/y/z"}; !slices.Equal(paths, want) {
		t.Errorf("paths are %q, want %q", paths, want)
	}
	if got["a"].Size != 5 || got["to-old"].Size != 3 || got["x"].Perm != 0o700 {
		t.Errorf("the wrong entries won: %+v", got)
	}
	if y := got["x/y"]; y.Perm != 0o755 || y.UID != 0 || !y.ModTime.Equal(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)) {
		t.Errorf("the implied directory is %+v", y)
	}
}

func TestGlobalRecordsApplyToLaterEntries(t *testing.T) {
	global := entry{Header: tar.Header{Typeflag: tar.TypeXGlobalHeader, PAXRecords: map[string]string{"uid": "77"}}}
	got := open(t, makeTar(t, file("before", ""), global, file("after", "")))
	if len(got) != 3 || got["before"].UID != 0 || got["after"].UID != 77 {
		t.Errorf("got %+v", got)
	}
}

func TestEmptyTarIsAnEmptyTree(t *testing.T) {
	if got := open(t, makeTar(t)); len(got) != 1 {
		t.Errorf("got %+v", got)
	}
}

func TestRefusalsNameTheEntry(t *testing.T) {
	two := makeTar(t, file("first", "1"), file("second", strings.Repeat("2", 2000)))
	overwritten := func(b byte) []byte { return slices.Concat(two[:1024], bytes.Repeat([]byte{b}, 512), two[1536:]) }
	for want, content := range map[string][]byte{
		`entry "../c": a path with ".."`:                   makeTar(t, file("../c", "")),
		`entry "l": it is a hard link to "../c"`:           makeTar(t, other(tar.TypeLink, "l", "../c")),
		`entry "l": it is a hard link to "absent"`:         makeTar(t, other(tar.TypeLink, "l", "absent")),
		`entry "l": it is a hard link to "d"`:              makeTar(t, file("d/f", ""), other(tar.TypeLink, "l", "d")),
		`entry "s/x": it lies under the symlink "s"`:       makeTar(t, other(tar.TypeSymlink, "s", "/etc"), file("s/x", "")),
		`entry "s": its target is empty`:                   makeTar(t, other(tar.TypeSymlink, "s", "")),
		`entry ".": it has no name`:                        makeTar(t, file(".", "")),
		`entry "f": its ACL names the unknown user "n-o"`:  makeTar(t, withPAX(file("f", ""), "SCHILY.acl.access", "user:n-o:r--")),
		`is over 1024 bytes long`:                          makeTar(t, file(strings.Repeat("n", 1025), "")),
		`has over 4096 names`:                              makeTar(t, file(strings.Repeat("d/", 4096)+"f", "")),
		`entry "second": the tar is cut short`:             two[:2500],
		`after tar entry "first": the tar is cut short`:    two[:1024],
		`"first": the header at byte 1024 is damaged`:      overwritten('x'),
		`"first": the header at byte 1024 is all zeros, y`: overwritten(0),
	} {
		_, err := plaintar.Open(t.Context(), treetest.NewSource(content))
		if !errors.Is(err, archive.ErrMalformed) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %.200v, want %s", err, want)
		}
	}
	if _, err := plaintar.Open(t.Context(), treetest.NewSource(bytes.Repeat([]byte("text"), 500))); !errors.Is(err, archive.ErrFormat) {
		t.Errorf("text gives %v", err)
	}
}

func TestOnlyHeadersAreFetched(t *testing.T) {
	big := strings.Repeat("x", 4<<20)
	src := treetest.NewSource(makeTar(t, file("a", big), file("b", big)))
	if _, err := plaintar.Open(t.Context(), src); err != nil || src.BytesRead.Load() > 3*32<<10 {
		t.Errorf("read %d bytes, %v", src.BytesRead.Load(), err)
	}
	src.Fail = func(off, _ int64) error {
		if off > 0 {
			return eris.ErrMissing
		}
		return nil
	}
	if _, err := plaintar.Open(t.Context(), src); !errors.Is(err, eris.ErrMissing) || errors.Is(err, archive.ErrMalformed) {
		t.Errorf("a missing block gives %v", err)
	}
}

func TestManyEntries(t *testing.T) {
	var entries []entry
	for i := range 5000 {
		entries = append(entries, file(fmt.Sprintf("d%d/f%d", i%3, i%4500), ""))
	}
	if got := open(t, makeTar(t, entries...)); len(got) != 1+3+4500 {
		t.Errorf("found %d entries", len(got))
	}
}

// FuzzOpen mends the checksums, which would otherwise stop nearly every mutation.
func FuzzOpen(f *testing.F) {
	f.Add(makeTar(f, file("a/b", "x"), other(tar.TypeLink, "l", "a/b"), other(tar.TypeSymlink, strings.Repeat("s", 120), "t")))
	f.Add(makeTar(f, withPAX(file("f", ""), "SCHILY.acl.default", "user::rw-,user:7:r--"), withPAX(file("g", ""), "SCHILY.xattr.user.a", "b")))
	sparse := file("s", "1\n4\n2\n"+strings.Repeat("\x00", 506)+"ab")
	sparse.PAXRecords = map[string]string{"GNU_sparse.major": "1", "GNU_sparse.realsize": "9"} // archive/tar drops the real keys
	f.Add(bytes.ReplaceAll(makeTar(f, sparse), []byte("GNU_"), []byte("GNU.")))
	f.Fuzz(func(t *testing.T, content []byte) {
		content = bytes.Clone(content)
		for h := range slices.Chunk(content, 512) {
			if len(h) == 512 && string(h[257:262]) == "ustar" {
				copy(h[148:], "        ")
				sum := 0
				for _, c := range h {
					sum += int(c)
				}
				copy(h[148:], fmt.Sprintf("%06o\x00", sum))
			}
		}
		if tree, err := plaintar.Open(t.Context(), treetest.NewSource(content)); err == nil {
			treetest.Check(t, tree)
		} else if !errors.Is(err, archive.ErrMalformed) && !errors.Is(err, archive.ErrFormat) {
			t.Error(err)
		}
	})
}

func TestAFewLongPathsCannotImplyMillionsOfDirectories(t *testing.T) {
	var entries []entry
	for i := range 70 {
		entries = append(entries, file(fmt.Sprint(i, strings.Repeat("/a", 4000)), ""))
	}
	if _, err := plaintar.Open(t.Context(), treetest.NewSource(makeTar(t, entries[:60]...))); err != nil {
		t.Errorf("within the limit: %v", err)
	}
	_, err := plaintar.Open(t.Context(), treetest.NewSource(makeTar(t, entries...)))
	if !errors.Is(err, archive.ErrMalformed) || !strings.Contains(err.Error(), "imply over") {
		t.Errorf("past the limit: %v", err)
	}
}
