package erisfs_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/erisfs/erisfs"
	"github.com/erisfs/erisfs/internal/mount"
)

func wantUnmounted(t *testing.T, m *erisfs.Mounted, dir string) {
	t.Helper()
	select {
	case <-m.Done():
	case <-time.After(time.Minute):
		t.Error("the mount did not end")
	}
	must(t, m.Close())
	if entries, err := os.ReadDir(dir); err != nil || len(entries) > 0 {
		t.Errorf("the mount point holds %v: %v", entries, err)
	}
}

func TestMountLastsUntilCloseOrTheEndOfItsContext(t *testing.T) {
	// With one processor, a poll request for a file in the mount would never be answered.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	data := noise(200_000)
	h := newHost(t, map[string][]byte{"sub/a": data})
	dir := filepath.Join(t.TempDir(), "new")
	for _, end := range []string{"Close", "context"} {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		m, err := erisfs.Mount(ctx, h.urn, dir, erisfs.MountOptions{Options: in(h.URL), Subdir: "sub"})
		must(t, err)
		defer m.Close()
		wantFile(t, os.DirFS(dir), "a", data)
		if end == "Close" {
			must(t, m.Close())
		} else {
			cancel()
		}
		wantUnmounted(t, m, dir)
	}
}

// The command's own mounts get a signal, which would end this test.
func TestForcedUnmountLeavesTheProgramRunning(t *testing.T) {
	newUser(t)
	dir := t.TempDir()
	m, err := erisfs.Mount(t.Context(), packTree(t, map[string][]byte{"a": nil}, erisfs.PackOptions{}), dir, erisfs.MountOptions{})
	must(t, err)
	defer m.Close()
	busy, err := os.Open(dir)
	must(t, err)
	defer busy.Close()
	_, err = mount.Unmount(dir, mount.Force)
	must(t, err)
	must(t, busy.Close())
	wantUnmounted(t, m, dir)
}

func TestFailedMountLeavesNothing(t *testing.T) {
	h := newHost(t, map[string][]byte{"a": nil})
	parent := t.TempDir()
	if _, err := erisfs.Mount(t.Context(), h.urn, filepath.Join(parent, "new"), erisfs.MountOptions{}); !errors.Is(err, erisfs.ErrMissing) {
		t.Errorf("without the store: %v", err)
	}
	for dir, want := range map[string]string{"": "empty string", filepath.Join(parent, h.urn): "holds a URN"} {
		m, err := erisfs.Mount(t.Context(), h.urn, dir, erisfs.MountOptions{Options: in(h.URL)})
		if err == nil {
			m.Close()
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q: %v", want, err)
		}
	}
	if entries, _ := os.ReadDir(parent); len(entries) > 0 {
		t.Errorf("left %v", entries)
	}
}
