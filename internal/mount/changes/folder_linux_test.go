package changes

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, dir string, names ...string) {
	t.Helper()
	for _, name := range names {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o755))
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(name), 0o644))
	}
}

// started returns a folder for changes to an archive of some files.
func started(t *testing.T, names ...string) (*Folder, archive.Tree) {
	t.Helper()
	source, blocks := t.TempDir(), storetest.NewMemory()
	write(t, source, names...)
	c, err := pack.Encode(t.Context(), blocks, pack.Dir(source, pack.Options{}), eris.Options{}, archive.WriterOptions{})
	must(t, err)
	src, err := eris.Open(t.Context(), blocks, c)
	must(t, err)
	tree, err := archive.Open(t.Context(), src, nil)
	must(t, err)
	f, err := Create(filepath.Join(t.TempDir(), "changes"))
	must(t, err)
	must(t, f.Start(t.Context(), Record{Base: Base{Capability: c}, Overlay: FUSE, MountPoint: "/not utf-8 \xff%"}, tree))
	return f, tree
}

func TestFilesMarkDeletionsWhereDevicesCannot(t *testing.T) {
	f, tree := started(t, "-first", "gone/file", "kept/file", "replaced/old", "z")
	write(t, f.Upper(), ".wh.-first", ".wh.gone", "kept/new", "replaced/.wh..wh..opq", "replaced/new")
	var paths []string
	must(t, f.Items(tree, nil)(t.Context(), func(item archive.Item) error {
		paths = append(paths, item.Path)
		return nil
	}))
	if want := []string{"", "kept", "kept/file", "kept/new", "replaced", "replaced/new", "z"}; !slices.Equal(paths, want) {
		t.Errorf("got %q, want %q", paths, want)
	}
}

func TestAWriteThroughAMappingUndoesTheCommittedState(t *testing.T) {
	f, _ := started(t)
	write(t, f.Upper(), "file")
	file, err := os.OpenFile(filepath.Join(f.Upper(), "file"), os.O_RDWR, 0)
	must(t, err)
	defer file.Close()
	mapped, err := unix.Mmap(int(file.Fd()), 0, 4, unix.PROT_WRITE, unix.MAP_SHARED)
	must(t, err)
	defer func() { must(t, unix.Munmap(mapped)) }()
	mapped[0] = 'x'
	s, err := f.Snapshot(t.Context())
	must(t, err)
	f.Committed = s.Digest()
	if got := f.State(t.Context()); got != Committed {
		t.Fatalf("before the write: %s", got)
	}
	var fsInfo unix.Statfs_t
	must(t, unix.Statfs(f.Path, &fsInfo))
	if fsInfo.Type == unix.TMPFS_MAGIC {
		t.Skip("tmpfs does not note writes through mappings")
	}
	mapped[1] = 'y'
	if got := f.State(t.Context()); got != Uncommitted {
		t.Errorf("after the write: %s", got)
	}
}

func TestAnInterruptedDropLeavesNoChanges(t *testing.T) {
	f, tree := started(t, "file")
	write(t, f.Upper(), "new")
	must(t, os.Rename(f.Upper(), f.join(droppedName)))
	must(t, os.Mkdir(f.join(newName), 0o700))
	if _, err := Open(f.Path); !errors.Is(err, ErrNone) {
		t.Fatalf("got %v", err)
	}
	must(t, f.Start(t.Context(), f.Record, tree))
	again, err := Open(f.Path)
	must(t, err)
	if state := again.State(t.Context()); state != Unchanged || again.MountPoint != f.MountPoint {
		t.Errorf("the changes are %q, at %q", state, again.MountPoint)
	}
}

func TestChangesWithoutASoundRecordAreNotTakenForNone(t *testing.T) {
	f, _ := started(t)
	for text, want := range map[string]string{"": "damaged", `{"version": 1}`: "damaged", `{"version": 2}`: "newer erisfs"} {
		must(t, os.WriteFile(f.join(recordName), []byte(text), 0o600))
		if _, err := f.Lock(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v", text, err)
		}
	}
}

func FuzzRecord(f *testing.F) {
	urn := eris.Capability{Version: eris.V10, BlockSize: eris.Size1K}.URN()
	f.Add([]byte(`{"version":1,"base":{"urn":"` + urn + `","subdir":"a/%FF"},"overlay":"kernel","top":{"mode":493}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := parseRecord(data)
		if subdir := string(r.Base.Subdir); err == nil && subdir != "" && !filepath.IsLocal(subdir) {
			t.Errorf("took the subdirectory %q", subdir)
		}
	})
}
