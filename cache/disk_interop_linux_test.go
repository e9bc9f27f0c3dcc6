//go:build interop

package cache_test

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/erisfs/erisfs/cache"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func TestInteropAFullDisk(t *testing.T) {
	t.Parallel()
	if os.Geteuid() != 0 {
		t.Fatal("mounting a small disk takes root")
	}
	f := newFixture(t)
	must(t, syscall.Mount("tmpfs", f.Dir, "tmpfs", 0, "size=32m"))
	disk := f.Dir
	t.Cleanup(func() { must(t, syscall.Unmount(disk, syscall.MNT_DETACH)) })
	f.Dir = filepath.Join(disk, "cache")
	t.Cleanup(func() { os.RemoveAll(f.Dir) })

	// The cache turns over within what the disk has.
	blocks := mebibytes(1, 48)
	recent := blocks[len(blocks)-64:]
	must(t, f.keep(blocks))
	if info := f.info(); info.Capacity > 16<<20 || !info.DiskBound || info.Limit != cache.DefaultSize {
		t.Errorf("%+v", info)
	}
	f.stopKeeper(syscall.SIGTERM)

	// Something else takes the rest. What is cached can still be read.
	filler := filepath.Join(disk, "filler")
	if os.WriteFile(filler, make([]byte, 32<<20), 0o600) == nil {
		t.Fatal("the disk did not fill")
	}
	f.wantOffline(recent)
	fresh := storetest.Blocks(2, 64, eris.Size32K)
	if f.keep(fresh) == nil {
		t.Error("no block was dropped")
	}
	f.wantOffline(recent)

	must(t, os.Remove(filler))
	f.fetch(fresh)
	f.wantOffline(fresh)
}
