package cache_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/cache"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

// embedding returns the same cache as a program without a keeper command sees it.
func (f *fixture) embedding() *fixture {
	return &fixture{f.T, cache.Options{Dir: f.Dir, Size: f.Size}}
}

// wantReleased demands that this process has none of the cache's files open or mapped.
func (f *fixture) wantReleased() {
	f.Helper()
	mapped, err := os.ReadFile("/proc/self/maps")
	must(f.T, err)
	for line := range strings.Lines(string(mapped) + descriptorsOf(f.T, os.Getpid())) {
		if strings.Contains(line, f.Dir) {
			f.Errorf("still in use: %s", line)
		}
	}
}

func TestAProgramWithoutACommandRunsTheKeeperItself(t *testing.T) {
	t.Parallel()
	f, blocks := newFixture(t).embedding(), mebibytes(1, 2)
	if cold, warm := f.fetch(blocks), f.fetch(blocks); cold != len(blocks) || warm != 0 {
		t.Errorf("%d misses and then %d, want %d and then none", cold, warm, len(blocks))
	}
	if pid := f.info().KeeperPID; pid != os.Getpid() {
		t.Errorf("the keeper is process %d", pid)
	}
	f.wantReleased()
	if left, _ := filepath.Glob(filepath.Join(f.Dir, "v1", "blocks", "*", "*.mem")); len(left) > 0 {
		t.Errorf("the database was not closed: %v", left)
	}
}

func TestOthersShareAnEmbeddedKeeperAndOutliveIt(t *testing.T) {
	t.Parallel()
	for name, others := range map[string]func(*fixture) *fixture{
		"with a command": func(f *fixture) *fixture { return f },
		"without one":    (*fixture).embedding,
	} {
		t.Run(name, func(t *testing.T) {
			f, first, second := newFixture(t), mebibytes(1, 1), mebibytes(2, 1)
			host := f.embedding().open(storetest.NewMemory(first...))
			storetest.WantBlocks(t, host, first)
			must(t, host.Flush(t.Context()))

			guest := others(f).open(storetest.NewMemory(second...))
			both := slices.Concat(first, second)
			storetest.WantBlocks(t, guest, both)
			must(t, guest.Flush(t.Context()))
			if info, err := guest.Info(t.Context()); err != nil || info.KeeperPID != os.Getpid() {
				t.Errorf("the guest's keeper: %+v, %v", info, err)
			}

			host.Close()
			_, err := guest.Info(t.Context())
			must(t, err)
			storetest.WantBlocks(t, guest, both)
			if got := guest.origin.Gets(); got != len(second) {
				t.Errorf("%d blocks were fetched, want %d", got, len(second))
			}
		})
	}
}

func TestARunningKeeperIsUsedBeforeAnEmbeddedOne(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	info, err := f.open(storetest.NewMemory()).Info(t.Context())
	must(t, err)
	if pid := f.embedding().info().KeeperPID; pid != info.KeeperPID {
		t.Errorf("the keeper is process %d, want %d", pid, info.KeeperPID)
	}
}

func TestAnEmbeddedKeeperSurvivesTheDeletionOfItsDirectory(t *testing.T) {
	t.Parallel()
	f, blocks := newFixture(t).embedding(), mebibytes(1, 1)
	s := f.open(storetest.NewMemory(blocks...))
	storetest.WantBlocks(t, s, blocks)
	must(t, s.Flush(t.Context()))
	must(t, os.RemoveAll(f.Dir))
	eventually(t, "the directory is made again", func() bool {
		storetest.WantBlocks(t, s, blocks)
		_, err := os.Stat(filepath.Join(f.Dir, "v1", "keeper.sock"))
		return err == nil
	})
	s.Close()
	f.fetch(blocks)
	f.wantOffline(blocks)
	f.wantReleased()
}
