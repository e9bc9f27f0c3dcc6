package dir

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func TestReadingBehindOtherDirectoriesAllocatesNothing(t *testing.T) {
	path, blocks := t.TempDir(), storetest.Blocks(1, 4, eris.Size32K)
	fill(t, path, Flat, blocks)
	absent := openStore(t, filepath.Join(path, "absent"), Options{})
	other, holder := openStore(t, "testdata/sharded", Options{ReadOnly: true}), openStore(t, path, Options{})
	stores, got, ctx := store.Fallback{absent, other, holder}, storetest.Requests(blocks), t.Context()
	if n := testing.AllocsPerRun(200, func() { stores.Get(ctx, got) }); n > 0 || got[3].Err != nil {
		t.Errorf("made %v allocations for each read, with error %v", n, got[3].Err)
	}
}

func TestModesFollowTheUmask(t *testing.T) {
	defer unix.Umask(unix.Umask(0o022))
	path, blocks := filepath.Join(t.TempDir(), "blocks"), storetest.Blocks(1, 1, eris.Size1K)
	fill(t, path, Sharded, blocks)
	file := filepath.Join(path, Sharded.Path(blocks[0].Ref))
	for name, want := range map[string]fs.FileMode{path: 0o755, filepath.Dir(file): 0o755, file: 0o644} {
		info, err := os.Stat(name)
		check(t, err)
		if got := info.Mode().Perm(); got != want {
			t.Errorf("%s has mode %o, want %o", name, got, want)
		}
	}
}

func TestOddFileUnderABlocksNameIsDamage(t *testing.T) {
	path, blocks := t.TempDir(), storetest.Blocks(1, 3, eris.Size1K)
	file := func(i int) string { return filepath.Join(path, Flat.Path(blocks[i].Ref)) }
	check(t, errors.Join(unix.Mkfifo(file(0), 0o600), os.Mkdir(file(1), 0o700), os.Symlink("/dev/zero", file(2))))
	s := openStore(t, path, Options{})
	for i, b := range blocks {
		if err := getOne(t, s, b); !errors.Is(err, eris.ErrDamaged) {
			t.Errorf("file %d: got %v, want ErrDamaged", i, err)
		}
	}
}
