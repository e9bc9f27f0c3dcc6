package dir

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openStore(t *testing.T, path string, options Options) *Store {
	t.Helper()
	s, err := Open(path, options)
	check(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func fill(t *testing.T, path string, layout Layout, blocks []eris.Block) {
	t.Helper()
	s := openStore(t, path, Options{Layout: layout})
	check(t, errors.Join(s.Put(t.Context(), blocks), s.Sync(t.Context()), s.Close()))
}

func getOne(t *testing.T, s *Store, block eris.Block) error {
	got := storetest.Requests([]eris.Block{block})
	s.Get(t.Context(), got)
	return got[0].Err
}

const layoutCount = 3

func TestEveryLayoutConforms(t *testing.T) {
	for layout := range Layout(layoutCount) {
		t.Run(layout.String(), func(t *testing.T) {
			storetest.Run(t, func(t *testing.T) store.Store {
				return openStore(t, filepath.Join(t.TempDir(), "not", "there"), Options{Layout: layout})
			})
		})
	}
}

func TestReadOnlyStoreWithMixedLayoutsConforms(t *testing.T) {
	storetest.RunReadOnly(t, func(t *testing.T, blocks []eris.Block) store.Store {
		path := t.TempDir()
		for layout, part := range slices.Collect(slices.Chunk(blocks, len(blocks)/layoutCount+1)) {
			fill(t, path, Layout(layout), part)
		}
		return openStore(t, path, Options{ReadOnly: true})
	})
}

// The samples hold "Hello world!" as ERIS encodes it in one block of 1 KiB.
func TestFrozenLayoutsAreReadAndWritten(t *testing.T) {
	ref, err := eris.ParseReference("H77AGSYKAVTQPUHODJTQA7WZPTWGTTKLRB2GLMF5H53NEKFJ3FUQ")
	check(t, err)
	for layout := range Layout(layoutCount) {
		frozen := filepath.Join("testdata", layout.String())
		got := []eris.Block{{Ref: ref, Data: make([]byte, eris.Size32K)}}
		store.Checked(openStore(t, frozen, Options{ReadOnly: true})).Get(t.Context(), got)
		check(t, got[0].Err)
		_, err := os.Stat(filepath.Join(frozen, layout.Path(ref)))
		check(t, err)
	}
}

func TestReadingCreatesNothingAndSeesALaterWriter(t *testing.T) {
	path, blocks := filepath.Join(t.TempDir(), "blocks"), storetest.Blocks(1, 1, eris.Size1K)
	s := openStore(t, path, Options{})
	_, err := s.Has(t.Context(), storetest.Refs(blocks))
	check(t, errors.Join(err, s.Sync(t.Context())))
	if err := getOne(t, s, blocks[0]); !errors.Is(err, eris.ErrMissing) {
		t.Errorf("got %v, want ErrMissing", err)
	}
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the directory exists: %v", err)
	}
	fill(t, path, Sharded, blocks)
	storetest.WantBlocks(t, s, blocks)
}

func TestPutMendsWhatACrashLeftAndKeepsWhatIsSound(t *testing.T) {
	path, blocks := t.TempDir(), storetest.Blocks(1, 5, eris.Size4K)
	fill(t, path, Sharded, blocks)
	file := func(i int) string { return filepath.Join(path, Sharded.Path(blocks[i].Ref)) }
	for i, data := range [][]byte{nil, blocks[1].Data[:100], make([]byte, eris.Size4K), append(blocks[3].Data, 0)} {
		check(t, os.WriteFile(file(i), data, 0o600))
	}
	found, err := openStore(t, path, Options{}).Has(t.Context(), storetest.Refs(blocks))
	if want := []bool{false, false, true, false, true}; err != nil || !slices.Equal(found, want) {
		t.Errorf("Has: got %v, %v, want %v", found, err, want)
	}
	before, err := os.Stat(file(4))
	check(t, err)
	fill(t, path, Sharded, blocks)
	storetest.WantBlocks(t, openStore(t, path, Options{}), blocks)
	if after, err := os.Stat(file(4)); err != nil || !os.SameFile(before, after) {
		t.Errorf("a sound block was written again: %v", err)
	}
}

func TestReaderNeverSeesPartOfABlock(t *testing.T) {
	path, blocks := t.TempDir(), storetest.Blocks(1, 100, eris.Size32K)
	var all sync.WaitGroup
	for range 4 {
		s := openStore(t, path, Options{})
		all.Go(func() {
			if err := s.Put(t.Context(), blocks); err != nil {
				t.Error(err)
			}
		})
	}
	reader := openStore(t, path, Options{ReadOnly: true})
	for _, b := range blocks {
		for !t.Failed() && errors.Is(getOne(t, reader, b), eris.ErrMissing) {
			time.Sleep(10 * time.Microsecond)
		}
		storetest.WantBlocks(t, reader, []eris.Block{b})
	}
	all.Wait()
}

func TestReaderFollowsAReplacedDirectory(t *testing.T) {
	path, blocks := filepath.Join(t.TempDir(), "blocks"), storetest.Blocks(1, 2, eris.Size1K)
	fill(t, path, Sharded, blocks[:1])
	s := openStore(t, path, Options{ReadOnly: true})
	storetest.WantBlocks(t, s, blocks[:1])
	check(t, os.RemoveAll(path))
	fill(t, path, Sharded, blocks)
	storetest.WantBlocks(t, s, blocks)
}

func TestSyncFailsIfTheDirectoryWasRemoved(t *testing.T) {
	path := filepath.Join(t.TempDir(), "blocks")
	s := openStore(t, path, Options{})
	check(t, errors.Join(s.Put(t.Context(), storetest.Blocks(1, 1, eris.Size1K)), os.RemoveAll(path)))
	if s.Sync(t.Context()) == nil {
		t.Error("Sync reported blocks safe that are gone")
	}
}

func TestTemporaryFilesOfDeadWritersAreRemoved(t *testing.T) {
	path, blocks := t.TempDir(), storetest.Blocks(1, 2, eris.Size1K)
	live := openStore(t, path, Options{})
	check(t, live.Put(t.Context(), blocks[:1]))
	shard := filepath.Dir(filepath.Join(path, Sharded.Path(blocks[0].Ref)))
	deadMarker := filepath.Join(path, markerDir, "DEAD")
	deadTemp, liveTemp := filepath.Join(shard, tempPrefix+"DEAD-1"), filepath.Join(shard, *live.writer.prefix.Load()+"zz")
	for _, file := range []string{deadMarker, deadTemp, liveTemp, live.writer.marker.Path()} {
		old := time.Now().Add(-time.Hour)
		check(t, errors.Join(os.WriteFile(file, nil, 0o600), os.Chtimes(file, old, old)))
	}
	fill(t, path, Sharded, blocks[1:])
	for file, want := range map[string]bool{deadMarker: false, deadTemp: false, liveTemp: true} {
		if _, err := os.Stat(file); (err == nil) != want {
			t.Errorf("%s: got %v, want it to exist: %v", file, err, want)
		}
	}
}
