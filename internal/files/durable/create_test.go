package durable

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestCreateNeverTouchesAFileThatExists(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	if err := Create(path, []byte("first"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := Create(path, []byte("second"), 0o600); !errors.Is(err, fs.ErrExist) {
		t.Errorf("got %v, want ErrExist", err)
	}
	if got, err := os.ReadFile(path); string(got) != "first" {
		t.Errorf("read %q, %v", got, err)
	}
}

func TestReplaceSparesADraftThatIsSomeoneElses(t *testing.T) {
	dir := t.TempDir()
	path, draft := filepath.Join(dir, "file"), filepath.Join(dir, "draft")
	if err := errors.Join(Create(path, []byte("file"), 0o600), Create(draft, []byte("draft"), 0o600)); err != nil {
		t.Fatal(err)
	}
	if err := Replace(path, draft, []byte("new"), 0o600); !errors.Is(err, fs.ErrExist) {
		t.Errorf("got %v, want ErrExist", err)
	}
	for _, file := range []string{path, draft} {
		if got, err := os.ReadFile(file); string(got) != filepath.Base(file) {
			t.Errorf("%s holds %q, %v", file, got, err)
		}
	}
}

func TestAReaderSeesOnlyWholeEditions(t *testing.T) {
	const size = 1 << 18
	path := filepath.Join(t.TempDir(), "file")
	replace := func() error { return Replace(path, path+".draft", make([]byte, size), 0o600) }
	if err := replace(); err != nil {
		t.Fatal(err)
	}
	done := make(chan error, 1)
	go func() { done <- errors.Join(replace(), replace(), replace(), replace()) }()
	for len(done) == 0 {
		if got, err := os.ReadFile(path); len(got) != size {
			t.Errorf("read %d bytes, %v", len(got), err)
			break
		}
	}
	if err := <-done; err != nil {
		t.Error(err)
	}
}
