package cache_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func TestKeeperHoldsNothingOfItsStarter(t *testing.T) {
	t.Setenv("ERIS_STORE_URL", "https://user:password@example.com")
	f := newFixture(t)
	// As from a shell's 3>file: open, and not closed on exec.
	fd, err := syscall.Open(filepath.Join(t.TempDir(), "inherited"), syscall.O_CREAT|syscall.O_WRONLY, 0o600)
	must(t, err)
	defer syscall.Close(fd)
	f.fetch(mebibytes(1, 1))

	pid := f.info().KeeperPID
	if open := descriptorsOf(t, pid); strings.Contains(open, "inherited") || strings.Contains(open, "pipe:") {
		t.Errorf("the keeper has open:\n%s", open)
	}
	if cwd, _ := os.Readlink(fmt.Sprintf("/proc/%d/cwd", pid)); cwd != "/" {
		t.Errorf("it works in %q", cwd)
	}
	if env, err := os.ReadFile(fmt.Sprintf("/proc/%d/environ", pid)); err != nil || strings.Contains(string(env), "password") {
		t.Errorf("its environment is %q (%v)", env, err)
	}
	if session, _ := unix.Getsid(pid); session != pid {
		t.Error("it is in its starter's session")
	}
	if info, err := os.Stat(filepath.Join(f.Dir, "v1")); err != nil || info.Mode().Perm() != 0o700 {
		t.Errorf("its folder is %v (%v)", info, err)
	}
}

func TestKeeperEndsWhenIdle(t *testing.T) {
	t.Setenv("ERISFS_CACHE_IDLE", "100ms")
	f := newFixture(t)
	blocks := mebibytes(1, 1)
	s := f.open(storetest.NewMemory(blocks...))
	storetest.WantBlocks(t, s, blocks)
	info, err := s.Info(t.Context())
	must(t, err)
	s.Close()
	f.awaitExit(info.KeeperPID)
	if left, _ := filepath.Glob(filepath.Join(f.Dir, "v1", "blocks", "*", "*.mem")); len(left) > 0 {
		t.Errorf("it did not close its database: %v", left)
	}
	f.wantOffline(blocks)
	f.awaitExit(f.info().KeeperPID)
}

func TestKeeperEndsWithItsDirectory(t *testing.T) {
	t.Setenv("ERISFS_CACHE_IDLE", "10m")
	f := newFixture(t)
	f.fetch(mebibytes(1, 1))
	pid := f.info().KeeperPID
	must(t, os.RemoveAll(f.Dir))
	f.awaitExit(pid)
	if _, err := os.Stat(f.Dir); err == nil {
		t.Error("the directory came back")
	}
}

func TestLongAndLinkedDirectories(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	must(t, os.Symlink(t.TempDir(), filepath.Join(f.Dir, "link")))
	f.Dir = filepath.Join(f.Dir, "link", strings.Repeat("long name ", 20), strings.Repeat("é", 100))
	blocks := mebibytes(1, 1)
	f.fetch(blocks)
	f.wantOffline(blocks)
}
