//go:build linux

package integration

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
)

// cacheInfo is what `erisfs cache info --json` prints.
type cacheInfo struct {
	Dir                   string
	Size, Limit, Capacity int64
	KeeperPID             int `json:"keeper_pid"`
}

func (u *user) cacheInfo() (info cacheInfo) {
	u.t.Helper()
	must(u.t, json.Unmarshal([]byte(u.run("cache", "info", "--json")), &info))
	return info
}

func (u *user) endKeeper(signal syscall.Signal) {
	u.t.Helper()
	pid := u.cacheInfo().KeeperPID
	if pid == 0 {
		u.t.Fatal("the cache was never used")
	}
	must(u.t, syscall.Kill(pid, signal))
	u.awaitEnd(pid)
}

func (u *user) awaitEnd(pid int) {
	u.t.Helper()
	eventually(u.t, "a process ends", func() bool {
		threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
		return len(threads) <= 1 // gone, or a zombie that nobody reaps
	})
}

// unmountFlushed also waits for a mount that is slow to hand its blocks to the keeper.
func (u *user) unmountFlushed(dir string) {
	u.t.Helper()
	pid := u.status(dir).PID
	u.run("unmount", dir)
	u.awaitEnd(pid)
}

// cachedSite is the directory S, published on a static host that is the user's store.
type cachedSite struct {
	*user
	urn  string
	host *faulty.Server
}

// hostBlocks makes the directory "blocks" the user's store, by way of a static host.
func (u *user) hostBlocks(urn string) cachedSite {
	host := faulty.ServeDir(u.t, u.path("blocks"))
	u.env = append(u.env, "ERIS_STORE_URL="+host.URL)
	return cachedSite{u, urn, host}
}

// newCachedSite publishes incompressible files a, b and c of the given size.
func newCachedSite(t *testing.T, size int) cachedSite {
	t.Helper()
	u := newUser(t)
	for i, name := range []string{"a", "b", "c"} {
		u.write("S/"+name, noise(byte(i), size))
	}
	return u.hostBlocks(u.line("pack", "S", "--store", "blocks"))
}

// offline makes the host deny having anything, which fails a read at once.
func (s cachedSite) offline() { s.host.Set(faulty.Always(faulty.Status(http.StatusNotFound))) }

// readAll mounts the site, compares it with S and unmounts it.
func (s cachedSite) readAll(flags ...string) {
	s.t.Helper()
	dir := s.mount(s.urn, flags...)
	s.shell(`diff -r S "$1"`, dir)
	s.unmountFlushed(dir)
}

func (s cachedSite) readAllOffline() {
	s.t.Helper()
	s.offline()
	s.readAll()
	s.host.Set(nil)
}

func TestMountsAndCommandsShareOneCache(t *testing.T) {
	s := newCachedSite(t, 2<<20)
	first, second := s.mount(s.urn), s.mount(s.urn)
	s.shell(`
		cmp S/a "$1"/a & one=$!
		cmp S/b "$2"/b & two=$!
		erisfs cat "$3" c | cmp - S/c
		wait $one; wait $two`, first, second, s.urn)
	s.unmountFlushed(first)
	s.offline()
	s.shell(`diff -r S "$1"`, second)
	s.run("unmount", second)
	s.readAll()
}

func TestCacheWorksWithTheServerGone(t *testing.T) {
	s := newCachedSite(t, 300_000)
	s.readAll()
	s.endKeeper(syscall.SIGTERM)
	s.readAll("--store", "http://127.0.0.1:1")
}

func TestCacheHoldsNoKeyOrPlainText(t *testing.T) {
	u := newUser(t)
	u.write("S/a-telling-name", append(noise(1, 100_000), "a telling phrase"...))
	s := u.hostBlocks(u.line("pack", "S", "--store", "blocks"))
	s.readAll()
	s.endKeeper(syscall.SIGTERM)
	if found := s.shell(`grep -rlaF -e telling -e "${1##*:}" .cache || true`, s.urn); found != "" {
		t.Errorf("found in %s", found)
	}
	s.readAllOffline()
}

func TestCacheStaysWithinItsLimit(t *testing.T) {
	const limit = 8 << 20
	s := newCachedSite(t, 8*limit/3)
	done, peak := make(chan struct{}), make(chan int64)
	go func() {
		var most int64
		for {
			select {
			case <-done:
				peak <- most
				return
			case <-time.After(5 * time.Millisecond):
				most = max(most, bytesOnDisk(s.path(".cache")))
			}
		}
	}()
	s.readAll("--cache-size", "8MiB")
	close(done)
	if most := <-peak; most > limit || most < limit/2 {
		t.Errorf("the cache took up to %d bytes", most)
	}
}

func bytesOnDisk(dir string) (total int64) {
	_ = filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil {
			total += info.Sys().(*syscall.Stat_t).Blocks * 512
		}
		return nil
	})
	return total
}

func TestReadsGoOnWhenTheCacheDiskFills(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("mounting a small disk takes root")
	}
	s := newCachedSite(t, 6<<20)
	disk := s.mkdir(".cache")
	must(t, syscall.Mount("tmpfs", disk, "tmpfs", 0, "size=32m"))
	t.Cleanup(func() {
		os.RemoveAll(filepath.Join(disk, "erisfs"))
		must(t, syscall.Unmount(disk, syscall.MNT_DETACH))
	})
	dir := s.mount(s.urn)
	s.shell(`
		cmp S/a "$1"/a
		(cat /dev/zero >.cache/filler 2>/dev/null || true) &
		diff -r S "$1"
		wait`, dir)
	s.unmountFlushed(dir)
	s.readAll()
	s.fails(1, "make room on its disk", "prefetch", s.urn)

	must(t, os.Remove(filepath.Join(disk, "filler")))
	s.run("prefetch", s.urn, "c")
	s.offline()
	s.shell(`erisfs cat "$1" c | cmp - S/c`, s.urn)
}

func TestMountOutlivesItsKeeper(t *testing.T) {
	s := newCachedSite(t, 4<<20)
	dir := s.mount(s.urn)
	for _, name := range []string{"a", "b"} {
		s.shell(`
			{ dd bs=1M count=2 iflag=fullblock status=none; kill -KILL $2; cat; } <"$1/$3" | cmp - "S/$3"`,
			dir, strconv.Itoa(s.cacheInfo().KeeperPID), name)
	}
	s.shell(`until rm -rf .cache; do :; done; cmp S/c "$1"/c`, dir)
	s.unmountFlushed(dir)
	s.readAll()
	s.readAllOffline()
}

func TestCacheMendsItself(t *testing.T) {
	s := newCachedSite(t, 200_000)
	s.readAll()
	for _, harm := range []string{
		`: >00007.mem`,
		`truncate -s 9 MANIFEST`,
		`rm -r "$PWD"`,
		`for log in *.vlog; do echo wrong | dd of=$log bs=1 seek=5000 conv=notrunc status=none; done`,
	} {
		t.Log(harm)
		s.endKeeper(syscall.SIGKILL)
		s.shell(`for generation in .cache/erisfs/v1/blocks/gen-*; do (cd $generation; ` + harm + `); done`)
		s.readAll()
		s.readAllOffline()
	}
}

func TestKeeperReleasesTheCallersPipes(t *testing.T) {
	s := newCachedSite(t, 1000)
	s.env = append(s.env, "ERISFS_CACHE_IDLE=10m")
	s.shell(`test "$(erisfs cat "$1" a 2>&1 7>&1 | wc -c)" = 1000`, s.urn)
	pid := s.cacheInfo().KeeperPID
	if open := s.shell(`ls -l /proc/$1/fd /proc/$1/cwd; cat /proc/$1/cmdline`, strconv.Itoa(pid)); strings.Contains(open, "pipe:") || strings.Contains(open, "urn:") {
		t.Errorf("the keeper holds:\n%s", open)
	}
}

func TestCacheInfoAndClear(t *testing.T) {
	s := newCachedSite(t, 1<<20)
	s.run("cache", "clear")
	if info := s.cacheInfo(); info.Dir != s.path(".cache/erisfs") || info.Size != 0 || info.Limit != 4<<30 || info.KeeperPID != 0 {
		t.Errorf("unused: %+v", info)
	}
	s.readAll("--cache-size", "64MiB")
	if info := s.cacheInfo(); info.Size < 3<<20 || info.Limit != 64<<20 || info.Capacity < 48<<20 {
		t.Errorf("used: %+v", info)
	}
	if text := s.run("cache", "info"); !strings.Contains(text, "64 MiB") || !strings.Contains(text, s.path(".cache/erisfs")) {
		t.Errorf("info says:\n%s", text)
	}
	s.run("cache", "clear")
	if size := s.cacheInfo().Size; size != 0 {
		t.Errorf("%d bytes after clearing", size)
	}
	s.offline()
	s.fails(4, "missing", "cat", s.urn, "a")
	s.fails(2, "too small", "cache", "info", "--cache-size", "1MiB")
	s.fails(1, "not a directory", "cache", "info", "--cache-dir", "S/a")
}
