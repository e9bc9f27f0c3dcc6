package cache_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"

	"github.com/erisfs/erisfs/cache"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func TestFetchedBlocksOutliveClientAndKeeper(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	blocks := slices.Concat(mebibytes(1, 2), storetest.Blocks(2, 20, eris.Size1K), storetest.Blocks(3, 3, eris.Size4K))
	if got := f.fetch(blocks); got != len(blocks) {
		t.Errorf("cold: %d misses", got)
	}
	if got := f.fetch(blocks); got != 0 {
		t.Errorf("warm: %d misses", got)
	}
	for i, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM, syscall.SIGKILL} {
		f.stopKeeper(signal)
		f.wantOffline(blocks)
		blocks = append(blocks, mebibytes(uint64(10+i), 1)...)
		f.fetch(blocks)
	}
	if n := f.info().Generations; n != 1 {
		t.Errorf("%d generations: each keeper should go on with the last", n)
	}
}

func TestHitsMissesAndFailuresInOneBatch(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	blocks := storetest.Blocks(1, 4, eris.Size1K)
	cached, remote, forged := blocks[0], blocks[1], blocks[2]
	f.fetch([]eris.Block{cached})
	inner := storetest.NewMemory(remote)
	inner.Set(forged.Ref, remote.Data)
	s := f.open(inner)

	got := storetest.Requests(blocks)
	for i := range got {
		got[i].Data = make([]byte, eris.Size32K)
	}
	s.Get(t.Context(), got)
	eris.Check(got)
	for i, want := range []error{nil, nil, eris.ErrDamaged, eris.ErrMissing} {
		length := map[bool]int{false: 1 << 10, true: 32 << 10}[errors.Is(want, eris.ErrMissing)]
		if !errors.Is(got[i].Err, want) || len(got[i].Data) != length {
			t.Errorf("block %d: %d bytes and %v, want %d and %v", i, len(got[i].Data), got[i].Err, length, want)
		}
	}
	if inner.GetsOf(cached.Ref) != 0 {
		t.Error("a cached block was fetched")
	}
	s.Keep(t.Context(), []eris.Block{{Ref: forged.Ref, Data: remote.Data}})
	for range 2 { // from the queue, then from the keeper
		if found := s.Cached(t.Context(), storetest.Refs(blocks)); !slices.Equal(found, []bool{true, true, false, false}) {
			t.Errorf("cached: %v", found)
		}
		must(t, s.Flush(t.Context()))
	}
}

func TestClientsThatStartAtOnceShareOneKeeper(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	parts, pids := make([][]eris.Block, 6), make([]int, 6)
	var clients sync.WaitGroup
	for i := range parts {
		parts[i] = mebibytes(uint64(i), 1)
		clients.Go(func() {
			f.fetch(parts[i])
			pids[i] = f.info().KeeperPID
		})
	}
	clients.Wait()
	if len(slices.Compact(pids)) != 1 {
		t.Errorf("keepers: %v", pids)
	}
	f.wantOffline(slices.Concat(parts...))
}

func TestDiskUseStaysWithinTheLimitAndHitsSurvive(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.Size = 16 << 20
	hot, cold := storetest.Blocks(100, 8, eris.Size32K), storetest.Blocks(101, 8, eris.Size32K)
	f.fetch(slices.Concat(hot, cold))
	for i := range uint64(8 * 16) {
		f.fetch(mebibytes(i, 1))
		if size := f.onDisk(); size > f.Size {
			t.Fatalf("%d bytes on disk after %d MiB", size, i+1)
		}
		if i%4 == 3 {
			f.wantOffline(hot)
		}
	}
	if slices.Contains(f.open(storetest.NewMemory()).Cached(t.Context(), storetest.Refs(cold)), true) {
		t.Error("blocks that nobody read are still there")
	}

	// What Capacity promises fits, and reading it pushes nothing out.
	content := storetest.Blocks(200, int(f.info().Capacity>>15), eris.Size32K)
	f.fetch(content)
	f.wantOffline(content)
	f.wantOffline(content)
}

func TestTheLimitIsRememberedAndCanBeLowered(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.Size = 64 << 20
	f.fetch(mebibytes(1, 12))
	f.Size = 0
	f.stopKeeper(syscall.SIGTERM)
	if info := f.info(); info.Limit != 64<<20 || info.Size < 12<<20 {
		t.Errorf("after a restart: %+v", info)
	}
	f.Size = cache.MinSize
	if info := f.info(); info.Limit != f.Size || f.onDisk() > f.Size {
		t.Errorf("%+v with %d bytes on disk", info, f.onDisk())
	}
	f.Size = cache.MinSize - 1
	if _, err := cache.New(f.Options); err == nil {
		t.Error("a size below the least was taken")
	}
}

func TestClearEmptiesACacheInUseAndNothingElse(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	must(t, cache.Clear(t.Context(), f.Options))
	if left, _ := os.ReadDir(f.Dir); f.info().Limit != cache.DefaultSize || len(left) > 0 {
		t.Errorf("an unused cache: %+v with %v", f.info(), left)
	}
	own := filepath.Join(f.Dir, "notes.txt")
	must(t, os.WriteFile(own, nil, 0o600))
	blocks := mebibytes(1, 1)
	inner := storetest.NewMemory(blocks...)
	s := f.open(inner)
	for round := 1; round <= 2; round++ {
		storetest.WantBlocks(t, s, blocks)
		must(t, s.Flush(t.Context()))
		f.wantOffline(blocks)
		must(t, cache.Clear(t.Context(), f.Options))
		if info := f.info(); info.Size != 0 || f.onDisk() > 64<<10 || inner.Gets() != round*len(blocks) {
			t.Errorf("round %d: %+v, %d bytes on disk, %d fetches", round, info, f.onDisk(), inner.Gets())
		}
	}
	_, err := os.Stat(own)
	must(t, err)
}

func TestFormatVersion1StillOpens(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	must(t, os.CopyFS(f.Dir, os.DirFS("testdata")))
	f.wantOffline(storetest.Blocks(1, 3, eris.Size1K))
	if limit := f.info().Limit; limit != 32<<20 {
		t.Errorf("limit %d", limit)
	}
}
