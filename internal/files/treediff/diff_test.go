package treediff_test

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/plaintar"
	"github.com/erisfs/erisfs/archive/raw"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/files/treediff"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, content []byte) archive.Tree {
	tree, err := plaintar.Open(t.Context(), treetest.NewSource(content))
	must(t, err)
	return tree
}

// treeOf takes each file's content from its Uname.
func treeOf(t *testing.T, headers ...tar.Header) archive.Tree {
	var buf bytes.Buffer
	w := tar.NewWriter(&buf)
	for _, h := range headers {
		h.Size = int64(len(h.Uname))
		must(t, w.WriteHeader(&h))
		_, err := w.Write([]byte(h.Uname))
		must(t, err)
	}
	must(t, w.Close())
	return open(t, buf.Bytes())
}

func changes(t *testing.T, a, b archive.Tree, ignore ...treediff.Aspect) (lines []string) {
	t.Helper()
	must(t, treediff.Trees(t.Context(), a, b, treediff.Options{Ignore: ignore}, func(c treediff.Change) error {
		lines = append(lines, fmt.Sprint(c.Kind, " ", c.Path, " ", c.Aspects))
		return nil
	}))
	return lines
}

func TestEachKindOfChange(t *testing.T) {
	type h = tar.Header
	before := treeOf(t,
		h{Name: "bytes", Uname: "abc"}, h{Name: "dev", Typeflag: tar.TypeChar}, h{Name: "gone/a"}, h{Name: "length", Uname: "a"},
		h{Name: "link", Typeflag: tar.TypeSymlink, Linkname: "a"}, h{Name: "linked"}, h{Name: "meta"}, h{Name: "same/x", Uname: "x"},
		h{Name: "time"}, h{Name: "type/a"},
	)
	after := treeOf(t,
		h{Name: "bytes", Uname: "abd"}, h{Name: "dev", Typeflag: tar.TypeChar, Devminor: 1}, h{Name: "length", Uname: "ab"},
		h{Name: "link", Typeflag: tar.TypeSymlink, Linkname: "b"}, h{Name: "linked"}, h{Name: "new/b", Typeflag: tar.TypeLink, Linkname: "linked"},
		h{Name: "meta", Mode: 1, Gid: 1, PAXRecords: map[string]string{"SCHILY.xattr.user.a": "b"}}, h{Name: "same/x", Uname: "x"},
		h{Name: "time", ModTime: time.Unix(1, 0)}, h{Name: "type"},
	)
	want := []string{
		"changed bytes [content]", "changed dev [content]", "removed gone []", "removed gone/a []", "changed length [content]",
		"changed link [content]", "changed linked [links]", "changed meta [mode owner xattrs]", "added new []", "added new/b []",
		"changed time [time]", "changed type [type]", "removed type/a []",
	}
	if got := changes(t, before, after); !slices.Equal(got, want) {
		t.Errorf("got\n%s", strings.Join(got, "\n"))
	}
	if got := changes(t, before, after, treediff.Time); !slices.Equal(got, slices.Delete(want, 10, 11)) {
		t.Errorf("without times, got\n%s", strings.Join(got, "\n"))
	}
}

func TestHolesCompareAsZeros(t *testing.T) {
	dir := treetest.Generate(t, 1, treetest.Options{Huge: true, Entries: 600})
	before := open(t, treetest.Tar(t, dir))
	for name, b := range map[string]byte{"/files/holes": 0, "/huge": 1} {
		f, err := os.OpenFile(dir+name, os.O_WRONLY, 0)
		must(t, err)
		_, err = f.WriteAt([]byte{b}, 2<<20)
		must(t, errors.Join(err, f.Close()))
	}
	after := open(t, treetest.Tar(t, dir))
	for _, got := range [][]string{changes(t, before, after, treediff.Time), changes(t, after, before, treediff.Time)} {
		if !slices.Equal(got, []string{"changed huge [content]"}) {
			t.Errorf("got %q", got)
		}
	}
}

func TestDataInOnePlaceIsNotRead(t *testing.T) {
	src := treetest.NewSource([]byte("content"))
	src.Fail = func(_, _ int64) error { return eris.ErrMissing }
	tree := raw.Open(src)
	if err := treediff.Trees(t.Context(), tree, tree, treediff.Options{}, nil); !errors.Is(err, eris.ErrMissing) {
		t.Errorf("content without a capability must be read, and gives %v", err)
	}
	src.Cap.Root[0] = 1
	if got := changes(t, tree, tree); got != nil {
		t.Errorf("got %q", got)
	}
}
