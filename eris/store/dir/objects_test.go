package dir

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/testing/objecttest"
)

func openObjects(t *testing.T, path string, options Options) object.Store {
	return openStore(t, path, options).Objects().(object.Store)
}

func TestObjectsConform(t *testing.T) {
	objecttest.Run(t, openObjects(t, filepath.Join(t.TempDir(), "not", "there"), Options{}))
}

func TestReadOnlyObjectsTakeNoChange(t *testing.T) {
	o := openObjects(t, t.TempDir(), Options{ReadOnly: true})
	for _, err := range []error{o.Write(t.Context(), "a", nil), o.Create(t.Context(), "a", nil), o.Delete(t.Context(), []object.Name{"a"})} {
		if !errors.Is(err, store.ErrReadOnly) {
			t.Errorf("got %v, want ErrReadOnly", err)
		}
	}
}

func TestCleanUpCanWriteObjects(t *testing.T) {
	s := openStore(t, t.TempDir(), Options{})
	release, err := s.Exclude()
	check(t, err)
	defer release()
	check(t, objects{s}.Write(t.Context(), "packs/a", nil))
}

func TestAFileThatShrinksIsNotReadAsComplete(t *testing.T) {
	path := t.TempDir()
	o := openObjects(t, path, Options{})
	check(t, o.Write(t.Context(), "a", make([]byte, 10)))
	body, err := o.Open(t.Context(), "a", object.Whole)
	check(t, err)
	defer body.Close()
	check(t, os.Truncate(filepath.Join(path, "a"), 5))
	if _, err := io.ReadAll(body); !errors.Is(err, eris.ErrUnreachable) {
		t.Errorf("got %v, want ErrUnreachable", err)
	}
}

func TestALinkedFolderIsListedOnceAndOutlivesADeletion(t *testing.T) {
	path, elsewhere := t.TempDir(), t.TempDir()
	check(t, errors.Join(os.Symlink(elsewhere, filepath.Join(path, "packs")), os.Symlink(path, filepath.Join(elsewhere, "cycle"))))
	o := openObjects(t, path, Options{})
	check(t, errors.Join(o.Write(t.Context(), "packs/a", nil), o.Write(t.Context(), "packs/b", nil)))
	check(t, o.Delete(t.Context(), []object.Name{"packs/a"}))
	var listed []object.Name
	check(t, o.List(t.Context(), "", func(info object.Info) error { listed = append(listed, info.Name); return nil }))
	if !slices.Equal(listed, []object.Name{"packs/b"}) {
		t.Errorf("listed %q, want packs/b", listed)
	}
}
