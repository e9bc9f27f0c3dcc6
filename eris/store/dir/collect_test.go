package dir_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/dir"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func openIn(t *testing.T, path string, layout dir.Layout) *dir.Store {
	t.Helper()
	s, err := dir.Open(path, dir.Options{Layout: layout})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func TestCollectingTouchesOnlyThisStoresBlocks(t *testing.T) {
	path := t.TempDir()
	blocks := storetest.Blocks(1, 8, eris.Size1K)
	for _, layout := range []dir.Layout{dir.Sharded, dir.Flat, dir.Nested} {
		if err := openIn(t, path, layout).Put(t.Context(), blocks); err != nil {
			t.Fatal(err)
		}
	}
	ref := blocks[0].Ref
	others := []string{"README", "sub/" + dir.Sharded.Path(ref), "sub/" + ref.String(), "00/" + ref.String(), ref.String() + ".bak", "names/" + ref.String() + "/1"}
	for _, file := range others {
		file = filepath.Join(path, file)
		if err := errors.Join(os.MkdirAll(filepath.Dir(file), 0o755), os.WriteFile(file, blocks[0].Data, 0o644)); err != nil {
			t.Fatal(err)
		}
	}
	s, listed := openIn(t, path, dir.Sharded), 0
	err := s.List(t.Context(), func(b store.Listed) error {
		listed++
		return s.Delete(t.Context(), []store.Listed{b})
	})
	if err != nil || listed != 3*len(blocks) {
		t.Fatalf("listed %d, %v", listed, err)
	}
	if has, err := s.Has(t.Context(), []eris.Reference{ref}); err != nil || has[0] {
		t.Errorf("a deleted block is there: %v", err)
	}
	for _, file := range others {
		if _, err := os.Stat(filepath.Join(path, file)); err != nil {
			t.Error(err)
		}
	}
	if series, err := s.ListSeries(t.Context()); err != nil || len(series) != 1 || series[0] != store.Series(ref) {
		t.Errorf("series %v, %v", series, err)
	}
}

func TestWritersAndCleanUpExcludeEachOther(t *testing.T) {
	path := t.TempDir()
	writer, cleaner := openIn(t, path, dir.Sharded), openIn(t, path, dir.Sharded)
	release, err := cleaner.Exclude()
	if err != nil {
		t.Fatal(err)
	}
	if _, err := writer.Hold(); !errors.Is(err, store.ErrBusy) {
		t.Fatalf("a writer during clean-up: %v", err)
	}
	release()
	// To have counted a block as there is enough.
	if _, err := writer.Has(t.Context(), []eris.Reference{{}}); err != nil {
		t.Fatal(err)
	}
	if _, err := cleaner.Exclude(); !errors.Is(err, store.ErrBusy) {
		t.Fatalf("clean-up during a write: %v", err)
	}
	writer.Close()
	release, err = cleaner.Exclude()
	if err != nil {
		t.Fatal(err)
	}
	release()
}
