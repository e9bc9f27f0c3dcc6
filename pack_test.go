package erisfs_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/erisfs/erisfs"
	"github.com/erisfs/erisfs/internal/repository"
	"github.com/erisfs/erisfs/internal/storeset"
)

func TestGCKeepsWhatWasPackedAndCopied(t *testing.T) {
	newUser(t)
	kept, added, own, mirror := noise(300_001), noise(100_002), t.TempDir(), t.TempDir()
	base := packTree(t, map[string][]byte{"kept": kept}, erisfs.PackOptions{Options: in(own), Name: "base"})
	update := packTree(t, map[string][]byte{"kept": kept, "added": added}, erisfs.PackOptions{Options: in(own), Base: "base"})
	must(t, erisfs.Copy(t.Context(), update, mirror, in(own)))
	unwanted := packTree(t, map[string][]byte{"x": noise(50_003)}, erisfs.PackOptions{Options: in(own, mirror)})

	r := repository.New(storeset.Options{URLs: []string{own, mirror}})
	must(t, r.Forget(t.Context(), []string{unwanted, base}, repository.ForgetRequest{}))
	_, err := r.GC(t.Context(), repository.GCRequest{Delete: true})
	must(t, err)

	newUser(t)
	for _, store := range []string{own, mirror} {
		f := open(t, update, in(store))
		wantFile(t, f, "kept", kept)
		wantFile(t, f, "added", added)
		if _, err := erisfs.Open(t.Context(), unwanted, in(store)); !errors.Is(err, erisfs.ErrMissing) {
			t.Errorf("what was forgotten: %v", err)
		}
	}
}

func TestPackLeavesOutItsStoreAndWarnsOfUnusedPatterns(t *testing.T) {
	newUser(t)
	dir := writeTree(t, map[string][]byte{"a": nil, "a.o": nil})
	var log bytes.Buffer
	o := erisfs.Options{Stores: []string{filepath.Join(dir, "blocks")}, Log: slog.New(slog.NewTextHandler(&log, nil))}
	urn, err := erisfs.Pack(t.Context(), dir, erisfs.PackOptions{Options: o, Exclude: []string{"*.o", "secrets"}})
	must(t, err)
	if names, _ := fs.Glob(open(t, urn, o), "*"); len(names) != 1 || names[0] != "a" {
		t.Errorf("packed %q", names)
	}
	if text := log.String(); !strings.Contains(text, "secrets") || strings.Count(text, "\n") != 1 {
		t.Errorf("logged %s", text)
	}
}

// onWrite is a log's output that calls a function for each line.
type onWrite func()

func (f onWrite) Write(p []byte) (int, error) {
	f()
	return len(p), nil
}

func TestFileThatVanishesGivesAURNAndErrChanged(t *testing.T) {
	newUser(t)
	// The warning about a packed catalogue comes while "z" is listed but not yet reached.
	files := map[string][]byte{"erisfs/catalogue.json": nil, "z/last": nil}
	for i := range 2000 {
		files[fmt.Sprintf("m/%d", i)] = nil
	}
	dir := writeTree(t, files)
	remove := onWrite(func() { os.RemoveAll(filepath.Join(dir, "z")) })
	o := erisfs.Options{Log: slog.New(slog.NewTextHandler(remove, nil))}
	urn, err := erisfs.Pack(t.Context(), dir, erisfs.PackOptions{Options: o})
	if !errors.Is(err, erisfs.ErrChanged) || !strings.Contains(err.Error(), `"z`) {
		t.Fatalf("got %v", err)
	}
	wantFile(t, open(t, urn, o), "m/0", nil)
}
