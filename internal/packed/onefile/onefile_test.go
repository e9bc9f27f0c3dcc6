package onefile

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/dir"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed/format"
	"github.com/erisfs/erisfs/internal/testing/objecttest"
)

func open(t *testing.T, path string) (*Store, object.Store) {
	host, err := dir.Open(filepath.Dir(path), dir.Options{ReadOnly: true})
	if err != nil {
		t.Fatal(err)
	}
	s := Write(host, host.Objects(), object.Name(filepath.Base(path)), path)
	t.Cleanup(func() { s.Close() })
	return s, s.Members.(object.Store)
}

func TestConformance(t *testing.T) {
	_, objects := open(t, filepath.Join(t.TempDir(), "x.erispack"))
	objecttest.Run(t, objects)
}

func TestASecondWriterIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x.erispack")
	_, first := open(t, path)
	_, second := open(t, path)
	if err := first.Write(t.Context(), "a", nil); err != nil {
		t.Fatal(err)
	}
	if err := second.Write(t.Context(), "b", nil); !errors.Is(err, store.ErrBusy) {
		t.Errorf("got %v", err)
	}
}

func TestAnotherKindOfFileIsLeftAlone(t *testing.T) {
	path, text := filepath.Join(t.TempDir(), "x.erispack"), []byte("something that matters")
	if err := os.WriteFile(path, text, 0o644); err != nil {
		t.Fatal(err)
	}
	_, objects := open(t, path)
	err := objects.Write(t.Context(), "a", nil)
	if after, _ := os.ReadFile(path); err == nil || !bytes.Equal(after, text) {
		t.Errorf("it holds %d bytes now: %v", len(after), err)
	}
}

func TestACrashBeforeTheHeaderLeavesTheEarlierObjects(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x.erispack")
	s, objects := open(t, path)
	err := objects.Write(t.Context(), "a", []byte("first"))
	before, _ := os.ReadFile(path)
	err = errors.Join(err, objects.Write(t.Context(), "a", []byte("second")), s.Close())
	after, _ := os.ReadFile(path)
	copy(after, before[:format.FileHeadLen])
	err = errors.Join(err, os.WriteFile(path, after[:len(after)-3], 0o644))
	_, objects = open(t, path)
	err = errors.Join(err, objects.Write(t.Context(), "b", []byte("third")))
	got, readErr := object.Read(t.Context(), objects, "a", object.Whole, 100)
	if err := errors.Join(err, readErr); err != nil || string(got) != "first" {
		t.Errorf("got %q, %v", got, err)
	}
}
