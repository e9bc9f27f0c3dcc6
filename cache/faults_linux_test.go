package cache_test

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func TestDamageIsMended(t *testing.T) {
	t.Parallel()
	blocks := mebibytes(1, 1)
	each := func(pattern string, harm func(path string) error) func(*fixture) {
		return func(f *fixture) {
			for _, path := range f.files(pattern) {
				must(f.T, harm(path))
			}
		}
	}
	cut := func(size int64) func(string) error {
		return func(path string) error { return os.Truncate(path, size) }
	}
	overwrite := func(from, length int) func(string) error {
		return func(path string) error {
			file, err := os.OpenFile(path, os.O_WRONLY, 0)
			if err != nil {
				return err
			}
			defer file.Close()
			_, err = file.WriteAt(bytes.Repeat([]byte{0xfe}, length), int64(from))
			return err
		}
	}
	create := func(name string) func(string) error {
		return func(dir string) error { return os.WriteFile(filepath.Join(dir, name), nil, 0o600) }
	}
	const running syscall.Signal = 0
	for name, c := range map[string]struct {
		stop syscall.Signal
		harm func(*fixture)
		kept bool
	}{
		"an extra empty .mem file":    {syscall.SIGTERM, each("", create("00009.mem")), true},
		"an emptied .mem file":        {syscall.SIGKILL, each("*.mem", cut(0)), false},
		"a death while starting":      {syscall.SIGTERM, each("", create("../OPENING")), true},
		"a cut MANIFEST":              {syscall.SIGTERM, each("MANIFEST", cut(5)), false},
		"a cut key registry":          {syscall.SIGTERM, each("KEYREGISTRY", cut(5)), false},
		"a cut table":                 {syscall.SIGTERM, each("*.sst", cut(100)), false},
		"wrong bytes in a table":      {syscall.SIGTERM, each("*.sst", overwrite(40, 200)), false},
		"a missing value log":         {syscall.SIGTERM, each("*.vlog", os.Remove), false},
		"a death while opening":       {syscall.SIGTERM, each("", create("OPENING")), false},
		"wrong bytes under a key":     {syscall.SIGTERM, each("*.vlog", overwrite(1000, 10)), false},
		"wrong bytes while running":   {running, each("*.vlog", overwrite(1000, 10)), false},
		"wrong headers while running": {running, each("*.vlog", overwrite(20, 100<<10)), false},
		"a log cut while running":     {running, each("*.vlog", cut(4096)), false},
		"a deleted generation":        {running, each("", os.RemoveAll), false},
		"a deleted directory":         {running, func(f *fixture) { must(f.T, os.RemoveAll(f.Dir)) }, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := newFixture(t)
			f.fetch(blocks)
			if c.stop != running {
				f.stopKeeper(c.stop)
			}
			c.harm(f)
			if c.kept {
				f.wantOffline(blocks)
			}
			eventually(t, "the cache serves every block again", func() bool { return f.fetch(blocks) == 0 })
			f.stopKeeper(syscall.SIGTERM)
			f.fetch(blocks)
			f.wantOffline(blocks)
		})
	}
}

func TestReadsGoOnWhileKeepersAreKilled(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	blocks := mebibytes(1, 24)
	s := f.open(storetest.NewMemory(blocks...))
	for part := range slices.Chunk(blocks, len(blocks)/3) {
		info, err := s.Info(t.Context())
		must(t, err)
		storetest.WantBlocks(t, s, part)
		must(t, syscall.Kill(info.KeeperPID, syscall.SIGKILL)) // with writes still queued
	}
	eventually(t, "every block is cached", func() bool {
		storetest.WantBlocks(t, s, blocks)
		return s.Flush(t.Context()) == nil
	})
	f.wantOffline(blocks)
}

func TestReadsGoOnWhileTheKeeperIsStopped(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	old, flood := mebibytes(1, 1), mebibytes(2, 32)
	f.fetch(old)
	inner := storetest.NewMemory(flood...)
	s := f.open(inner)
	storetest.WantBlocks(t, s, old)
	pid := f.info().KeeperPID
	must(t, syscall.Kill(pid, syscall.SIGSTOP))
	resume := sync.OnceFunc(func() { must(t, syscall.Kill(pid, syscall.SIGCONT)) })
	defer resume()

	// A wait for each of these would outlast the test.
	for one := range slices.Chunk(flood, 1) {
		storetest.WantBlocks(t, s, one)
	}
	resume()
	if s.Flush(t.Context()) == nil {
		t.Error("the queue of writes has no bound")
	}
	eventually(t, "the cache works again", func() bool { return s.Cached(t.Context(), storetest.Refs(old))[0] })
	storetest.WantBlocks(t, s, old)
}

// lockedLog is a log that may be read while it is written.
type lockedLog struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *lockedLog) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *lockedLog) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func TestReadsGoOnWithoutAKeeper(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		spoil func(*fixture)
		want  string
	}{
		"no program":        {func(f *fixture) { f.Keeper = []string{filepath.Join(f.Dir, "absent")} }, "no such file"},
		"a failing program": {func(f *fixture) { f.Keeper = []string{"false"} }, "keeper.log"},
		"an embedded keeper that cannot listen": {func(f *fixture) {
			f.Keeper = nil
			must(f.T, os.MkdirAll(filepath.Join(f.Dir, "v1", "keeper.sock", "in the way"), 0o700))
		}, "keeper.sock"},
		"no directory": {func(f *fixture) { f.Dir = "/dev/null/cache" }, "not a directory"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := newFixture(t)
			var log lockedLog
			f.Log = slog.New(slog.NewTextHandler(&log, nil))
			c.spoil(f)
			blocks := mebibytes(1, 4)
			if f.keep(blocks) == nil {
				t.Error("no block was dropped")
			}
			if text := log.String(); strings.Count(text, "\n") != 1 || !strings.Contains(text, c.want) {
				t.Errorf("want one line with %q, got:\n%s", c.want, text)
			}
		})
	}
}

func TestRecoveryOutlastsASmallerLimit(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	blocks := storetest.Blocks(1, 4000, eris.Size1K)
	must(t, f.keep(blocks))
	f.Size = 128 << 20
	f.stopKeeper(syscall.SIGKILL)
	f.wantOffline(blocks)
}
