package viewer

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris/store/dir"
	"github.com/erisfs/erisfs/internal/object"
)

func newFolder(t *testing.T) (string, object.Store) {
	t.Helper()
	path := t.TempDir()
	blocks, err := dir.Open(path, dir.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { blocks.Close() })
	objects, _ := object.StoreOf(blocks)
	return path, objects
}

func TestInstallWritesOnlyWhatHasChanged(t *testing.T) {
	path, objects := newFolder(t)
	var service []os.FileInfo
	for _, decoder := range []string{"old decoder", "new decoder"} {
		files := assemble([]byte(decoder), "runtime")
		if err := install(t.Context(), objects, files); err != nil {
			t.Fatal(err)
		}
		for _, f := range files {
			if data, err := os.ReadFile(filepath.Join(path, string(f.Name))); err != nil || !bytes.Equal(data, f.Data) {
				t.Errorf("with the %s, %s is not current: %v", decoder, f.Name, err)
			}
		}
		info, err := os.Stat(filepath.Join(path, "erisfs-service.js"))
		if err != nil {
			t.Fatal(err)
		}
		service = append(service, info)
	}
	if !os.SameFile(service[0], service[1]) {
		t.Error("an unchanged file was written again")
	}
}

func TestInstallLeavesAnotherIndexAlone(t *testing.T) {
	for name, index := range map[string]string{
		"a home page":          "<h1>Mine</h1>",
		"an empty file":        "",
		"a page quoting later": strings.Repeat(" ", markRange) + mark,
	} {
		path, objects := newFolder(t)
		if err := objects.Write(t.Context(), Index, []byte(index)); err != nil {
			t.Fatal(err)
		}
		if err := install(t.Context(), objects, assemble([]byte("decoder"), "")); !errors.Is(err, ErrForeignIndex) {
			t.Errorf("%s: got %v", name, err)
		}
		kept, err := os.ReadFile(filepath.Join(path, string(Index)))
		added, _ := filepath.Glob(filepath.Join(path, "erisfs-*"))
		if err != nil || string(kept) != index || len(added) > 0 {
			t.Errorf("%s: the index holds %.40q, beside %v: %v", name, kept, added, err)
		}
	}
}
