package cache_test

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/erisfs/erisfs/cache"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

// fixture is a cache directory with real keepers.
type fixture struct {
	*testing.T
	cache.Options
}

func newFixture(t *testing.T) *fixture {
	t.Helper()
	self, err := os.Executable()
	must(t, err)
	return &fixture{t, cache.Options{Dir: t.TempDir(), Keeper: []string{self, "keeper"}}}
}

// mebibytes returns that many MiB of 32 KiB blocks.
func mebibytes(seed uint64, n int) []eris.Block { return storetest.Blocks(seed, 32*n, eris.Size32K) }

// client reads through a cache as a Fetcher does, but keeps nothing in memory.
type client struct {
	*cache.Cache
	origin *storetest.Memory
}

func (c client) Get(ctx context.Context, blocks []eris.Block) {
	c.GetCached(ctx, blocks)
	for i, b := range blocks {
		if b.Err != nil {
			c.origin.Get(ctx, blocks[i:i+1])
			c.Keep(ctx, blocks[i:i+1])
		}
	}
}

func (f *fixture) open(origin *storetest.Memory) client {
	f.Helper()
	c, err := cache.New(f.Options)
	must(f.T, err)
	f.Cleanup(c.Close)
	return client{c, origin}
}

// fetch reads blocks through the cache, as one command would, and counts the misses.
func (f *fixture) fetch(blocks []eris.Block) int {
	f.Helper()
	s := f.open(storetest.NewMemory(blocks...))
	defer s.Close()
	for batch := range slices.Chunk(blocks, 40) {
		storetest.WantBlocks(f.T, s, batch)
	}
	return s.origin.Gets()
}

// keep is like fetch, and says why any blocks did not get into the cache.
func (f *fixture) keep(blocks []eris.Block) error {
	f.Helper()
	s := f.open(storetest.NewMemory(blocks...))
	defer s.Close()
	for batch := range slices.Chunk(blocks, 40) {
		storetest.WantBlocks(f.T, s, batch)
	}
	return s.Flush(f.Context())
}

// wantOffline demands that the cache alone gives the blocks, once its keeper is up.
func (f *fixture) wantOffline(blocks []eris.Block) {
	f.Helper()
	f.info()
	s := f.open(storetest.NewMemory())
	defer s.Close()
	storetest.WantBlocks(f.T, s, blocks)
}

func (f *fixture) info() cache.Info {
	f.Helper()
	info, err := cache.Stat(f.Context(), f.Options)
	must(f.T, err)
	return info
}

func (f *fixture) stopKeeper(signal syscall.Signal) {
	f.Helper()
	pid := f.info().KeeperPID
	must(f.T, syscall.Kill(pid, signal))
	f.awaitExit(pid)
}

func (f *fixture) awaitExit(pid int) {
	f.Helper()
	eventually(f.T, "the keeper ends", func() bool { return syscall.Kill(pid, 0) != nil })
}

// files returns the files of the databases that match a pattern: at least one.
func (f *fixture) files(pattern string) []string {
	f.Helper()
	paths, err := filepath.Glob(filepath.Join(f.Dir, "v1", "blocks", "gen-*", pattern))
	if err != nil || len(paths) == 0 {
		f.Fatalf("no file matches %s (%v)", pattern, err)
	}
	return paths
}

// onDisk adds up the directory as du does.
func (f *fixture) onDisk() (total int64) {
	_ = filepath.Walk(f.Dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil {
			total += info.Sys().(*syscall.Stat_t).Blocks * 512
		}
		return nil
	})
	return total
}

func descriptorsOf(t *testing.T, pid int) string {
	t.Helper()
	links, err := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
	must(t, err)
	for i, link := range links {
		links[i], _ = os.Readlink(link)
	}
	return strings.Join(links, "\n")
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting for this: %s", what)
		}
	}
}
