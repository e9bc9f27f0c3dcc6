package export_test

import (
	"bytes"
	"errors"
	"maps"
	"os/exec"
	"slices"
	"testing"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/export"
	"github.com/erisfs/erisfs/archive/plaintar"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

func open(t *testing.T, src archive.Source) archive.Tree {
	t.Helper()
	tree, err := plaintar.Open(t.Context(), src)
	if err != nil {
		t.Fatal(err)
	}
	return tree
}

func exported(t *testing.T, tree archive.Tree, path string) ([]byte, error) {
	t.Helper()
	top, err := archive.Resolve(t.Context(), tree, path, archive.FollowNone)
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	err = export.Tar(t.Context(), &out, tree, archive.Entry{Name: path, Attr: top}, export.Options{})
	return out.Bytes(), err
}

func TestGNUTarRestoresEverything(t *testing.T) {
	dir := treetest.Generate(t, 1, treetest.Options{Huge: true})
	content, err := exported(t, open(t, treetest.NewSource(treetest.Tar(t, dir))), ".")
	if err != nil {
		t.Fatal(err)
	}
	want := treetest.OfDir(t, dir)
	treetest.Equal(t, want, treetest.OfTree(t, open(t, treetest.NewSource(content))), treetest.Sockets)
	treetest.Equal(t, want, treetest.OfDir(t, treetest.Untar(t, content)), treetest.Sockets)
}

func TestPartKeepsItsPathAndTheDataOfLinksThatLeaveIt(t *testing.T) {
	tree := open(t, treetest.NewSource(treetest.Tar(t, treetest.Generate(t, 1, treetest.Options{Entries: 1}))))
	for _, path := range []string{"x", "x/linked"} {
		content, err := exported(t, tree, path)
		if err != nil {
			t.Fatal(err)
		}
		got := treetest.OfTree(t, open(t, treetest.NewSource(content)))
		if _, extra := got["files"]; extra || got["x/linked"].Size != int64(len("shared")) {
			t.Errorf("the tar of %s holds %q", path, slices.Sorted(maps.Keys(got)))
		}
	}
}

func TestFailedExportIsNoValidTar(t *testing.T) {
	src := treetest.NewSource(treetest.Tar(t, treetest.Generate(t, 1, treetest.Options{})))
	tree := open(t, src)
	src.Fail = func(_, length int64) error {
		if length > 100_000 {
			return eris.ErrMissing
		}
		return nil
	}
	content, err := exported(t, tree, ".")
	if !errors.Is(err, eris.ErrMissing) {
		t.Errorf("got %v", err)
	}
	list := exec.Command("tar", "-tf-")
	list.Stdin = bytes.NewReader(content)
	if err := list.Run(); !errors.As(err, new(*exec.ExitError)) {
		t.Errorf("tar takes it for whole: %v", err)
	}
}
