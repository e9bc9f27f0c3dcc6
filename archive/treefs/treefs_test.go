package treefs_test

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"testing"
	"testing/fstest"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/archive/treefs"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

func packed(t *testing.T, dir string) *treefs.FS {
	var content bytes.Buffer
	w, err := archive.NewWriter(t.Context(), &content, archive.WriterOptions{})
	if err == nil {
		err = errors.Join(pack.Dir(dir, pack.Options{})(t.Context(), w.Add), w.Close())
	}
	if err != nil {
		t.Fatal(err)
	}
	tree, err := archive.Open(t.Context(), treetest.NewSource(content.Bytes()), nil)
	if err != nil {
		t.Fatal(err)
	}
	return treefs.New(t.Context(), tree)
}

func TestPassesTestFS(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, fstest.MapFS{
		"a": {Data: []byte("text")}, "empty": {}, "d/e/f": {Data: bytes.Repeat([]byte("data"), 3000)}, "d/none": {Mode: fs.ModeDir},
		"d/link": {Mode: fs.ModeSymlink, Data: []byte("../a")},
	}); err != nil {
		t.Fatal(err)
	}
	if err := fstest.TestFS(packed(t, dir), "a", "empty", "d/e/f", "d/none", "d/link"); err != nil {
		t.Error(err)
	}
}

func TestAgreesWithTheDirectory(t *testing.T) {
	dir := treetest.Generate(t, 1, treetest.Options{Entries: 1})
	fsys := packed(t, dir)
	for _, name := range []string{"files/size-512", "names", "x", "special/fifo", "special/socket", "special/loop", "special/to-dir/y"} {
		want, wantErr := fs.Lstat(os.DirFS(dir), name)
		got, err := fs.Lstat(fsys, name)
		if err != nil || wantErr != nil || got.Mode() != want.Mode() || got.Name() != want.Name() || !got.ModTime().Equal(want.ModTime()) {
			t.Errorf("%s is %v, %v; want %v, %v", name, got, err, want, wantErr)
		}
	}
	for _, name := range []string{"absent", "files/text/x", "special/dangling", "special/absolute"} {
		if _, err := fsys.Open(name); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%s gives %v", name, err)
		}
	}
	if _, err := fsys.ReadLink("files/text"); !errors.Is(err, fs.ErrInvalid) {
		t.Errorf("ReadLink of a file gives %v", err)
	}
}
