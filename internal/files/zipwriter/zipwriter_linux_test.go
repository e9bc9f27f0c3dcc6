package zipwriter_test

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/plaintar"
	"github.com/erisfs/erisfs/internal/files/zipreader"
	"github.com/erisfs/erisfs/internal/files/zipwriter"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func treeOf(t *testing.T, dir string) (archive.Tree, archive.Entry, *treetest.Source) {
	src := treetest.NewSource(treetest.Tar(t, dir))
	tree, err := plaintar.Open(t.Context(), src)
	must(t, err)
	root, err := tree.Stat(t.Context(), archive.Root)
	must(t, err)
	return tree, archive.Entry{Name: ".", Attr: root}, src
}

func TestARandomTreeComesBackFromItsZip(t *testing.T) {
	for seed, compress := range []bool{false, true} {
		tree, top, src := treeOf(t, treetest.Generate(t, uint64(seed), treetest.Options{}))
		want := treetest.OfTree(t, tree)
		var out bytes.Buffer
		must(t, zipwriter.Write(t.Context(), &out, tree, top, zipwriter.Options{Compress: compress, Skipped: func(path string) { delete(want, path) }}))
		back, err := zipreader.Open(t.Context(), io.NewSectionReader(bytes.NewReader(out.Bytes()), 0, int64(out.Len())), zipreader.Options{})
		must(t, err)
		for path, node := range maps.Clone(want) {
			node.ModTime = time.Unix(min(max(node.ModTime.Unix(), 0), 1<<32-1), 0)
			want[path] = node
		}
		treetest.Equal(t, want, treetest.OfTree(t, back), treetest.Owners|treetest.Xattrs|treetest.Holes|treetest.HardLinks|treetest.Top)

		src.Fail = func(int64, int64) error { return errors.New("Size read data") }
		size, err := zipwriter.Size(t.Context(), tree, top)
		if err != nil || (size == int64(out.Len())) == compress {
			t.Errorf("Size gives %d, %v; with Compress %v the zip has %d bytes", size, err, compress, out.Len())
		}
	}
}

// sparseFile keeps a zip of gigabytes small, by skipping writes of zeros.
type sparseFile struct{ *os.File }

var zeros = make([]byte, 1<<20)

func (s sparseFile) Write(p []byte) (int, error) {
	if !bytes.HasPrefix(zeros, p) {
		return s.File.Write(p)
	}
	_, err := s.Seek(int64(len(p)), io.SeekCurrent)
	return len(p), err
}

func TestSizeIsExactPast4GiB(t *testing.T) {
	const huge = 1<<32 + 5
	dir := t.TempDir()
	must(t, os.WriteFile(dir+"/a", nil, 0o644))
	must(t, os.Truncate(dir+"/a", huge))
	must(t, os.WriteFile(dir+"/b", []byte("after"), 0o644))
	tree, top, _ := treeOf(t, dir)
	file, err := os.Create(filepath.Join(t.TempDir(), "zip"))
	must(t, err)
	defer file.Close()
	must(t, zipwriter.Write(t.Context(), sparseFile{file}, tree, top, zipwriter.Options{}))
	written, err := file.Seek(0, io.SeekCurrent)
	must(t, err)
	if size, err := zipwriter.Size(t.Context(), tree, top); err != nil || size != written {
		t.Errorf("Size gives %d, %v, and %d bytes were written", size, err, written)
	}
	back, err := zipreader.Open(t.Context(), io.NewSectionReader(file, 0, written), zipreader.Options{})
	must(t, err)
	b, err := back.Lookup(t.Context(), archive.Root, "b")
	must(t, err)
	if data, err := io.ReadAll(archive.FileReader(t.Context(), back, b)); err != nil || string(data) != "after" || back.Info().DataSize != huge+5 {
		t.Errorf("got %q, %v, in %+v", data, err, back.Info())
	}
}

func TestAZipThatFailedDoesNotOpen(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"a", "b"} {
		must(t, os.WriteFile(filepath.Join(dir, name), slices.Repeat([]byte(name), 50_000), 0o644))
	}
	tree, top, src := treeOf(t, dir)
	var out bytes.Buffer
	err := zipwriter.Write(t.Context(), &out, tree, top, zipwriter.Options{Progress: func(int64) {
		src.Fail = func(int64, int64) error { return context.DeadlineExceeded }
	}})
	if _, openErr := zip.NewReader(bytes.NewReader(out.Bytes()), int64(out.Len())); !errors.Is(err, context.DeadlineExceeded) || openErr == nil || out.Len() == 0 {
		t.Errorf("writing gave %v, and opening its %d bytes %v", err, out.Len(), openErr)
	}
}
