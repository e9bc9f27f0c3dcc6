//go:build linux

package warm_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/cache"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store/dir"
	"github.com/erisfs/erisfs/internal/storeset"
	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
	"github.com/erisfs/erisfs/internal/warm"
)

// TestMain lets the test binary be the cache's keeper too.
func TestMain(m *testing.M) {
	if len(os.Args) != 3 || os.Args[1] != "keeper" {
		m.Run()
		return
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	if err := cache.RunKeeper(ctx, os.Args[2]); err != nil {
		panic(err)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A site is an archive on a static host, and a reader's empty cache.
type site struct {
	t       *testing.T
	files   map[string][]byte
	content eris.Capability
	blocks  string
	host    *faulty.Server
	options storeset.Options
}

func newSite(t *testing.T, sizes map[string]int) *site {
	s := &site{t: t, files: map[string][]byte{}, blocks: t.TempDir()}
	tree := t.TempDir()
	for name, size := range sizes {
		var seed [32]byte
		copy(seed[:], name)
		s.files[name] = make([]byte, size)
		_, _ = rand.NewChaCha8(seed).Read(s.files[name]) // never fails
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(tree, name)), 0o755))
		must(t, os.WriteFile(filepath.Join(tree, name), s.files[name], 0o644))
	}
	store, err := dir.Open(s.blocks, dir.Options{})
	must(t, err)
	s.content, err = pack.Encode(t.Context(), store, pack.Dir(tree, pack.Options{}), eris.Options{}, archive.WriterOptions{})
	must(t, errors.Join(err, store.Close()))
	s.host = faulty.ServeDir(t, s.blocks)

	program, err := os.Executable()
	must(t, err)
	// The keeper ends when its directory is deleted, and may write to it until then.
	cacheDir, err := os.MkdirTemp("", "warm-") //nolint:usetesting // t.TempDir fails if it races with the keeper
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(cacheDir) })
	s.options = storeset.Options{
		URLs: []string{s.host.URL}, NoDefault: true,
		CacheDir: cacheDir, CacheSize: 64 << 20, Keeper: []string{program, "keeper"},
	}
	return s
}

func (s *site) run(job warm.Job) (warm.Result, error) {
	from, err := storeset.OpenReader(s.t.Context(), s.options)
	must(s.t, err)
	defer from.Close()
	job.Content = s.content
	return job.Run(s.t.Context(), from)
}

// readsOffline reports whether a file can be read from the cache alone.
func (s *site) readsOffline(name string) bool {
	s.host.Set(faulty.Always(faulty.Status(http.StatusNotFound)))
	defer s.host.Set(nil)
	ctx := s.t.Context()
	from, err := storeset.OpenReader(ctx, s.options)
	must(s.t, err)
	defer from.Close()
	source, err := eris.Open(ctx, from, s.content)
	must(s.t, err)
	tree, err := archive.Open(ctx, source, nil)
	must(s.t, err)
	file, err := archive.Resolve(ctx, tree, name, archive.FollowAll)
	must(s.t, err)
	got := make([]byte, file.Size)
	_, err = tree.ReadAt(ctx, file.Ino, got, 0)
	if errors.Is(err, eris.ErrMissing) {
		return false
	}
	if err != nil && !errors.Is(err, io.EOF) || !bytes.Equal(got, s.files[name]) {
		s.t.Fatalf("%s does not read right: %v", name, err)
	}
	return true
}

func TestAllOfTheContentIsFetchedOnceAndCounted(t *testing.T) {
	s := newSite(t, map[string]int{"a": 1 << 20, "dir/b": 200_000})
	var planned int64
	var progress atomic.Int64
	result, err := s.run(warm.Job{Planned: func(n int64) { planned = n }, Progress: func(n int64) { progress.Add(n) }})
	must(t, err)
	stored, err := filepath.Glob(filepath.Join(s.blocks, "[A-Z2-7][A-Z2-7]", "*"))
	must(t, err)
	want := warm.Result{Blocks: len(stored), Bytes: int64(len(stored)) * int64(eris.Size32K)}
	if result != want || planned != want.Bytes || progress.Load() != want.Bytes {
		t.Errorf("got %+v, with %d bytes planned and %d reported; want %+v", result, planned, progress.Load(), want)
	}
	if !s.readsOffline("a") || !s.readsOffline("dir/b") {
		t.Error("a file is not in the cache")
	}
	again, err := s.run(warm.Job{})
	if asked := s.host.Asked(); err != nil || again != want || len(asked) > 0 {
		t.Errorf("a second run gives %+v and %v, and fetches %d blocks", again, err, len(asked))
	}
}

func TestPathsFetchOnlyWhatLiesBelowThem(t *testing.T) {
	s := newSite(t, map[string]int{"a": 3 << 20, "dir/large": 5 << 20, "dir/sub/small": 10, "z": 3 << 20})
	_, err := s.run(warm.Job{Paths: []string{"dir"}})
	must(t, err)
	for name := range s.files {
		if got, want := s.readsOffline(name), strings.HasPrefix(name, "dir/"); got != want {
			t.Errorf("%s reads offline: %v, want %v", name, got, want)
		}
	}
	if _, err := s.run(warm.Job{Paths: []string{"absent"}}); !errors.Is(err, archive.ErrNotFound) {
		t.Errorf("a path that is not there gives %v", err)
	}
}

func TestWhatWillNotFitIsRefusedBeforeItIsFetched(t *testing.T) {
	s := newSite(t, map[string]int{"a": 10 << 20})
	s.options.CacheSize = cache.MinSize
	_, err := s.run(warm.Job{})
	var tooLarge *warm.TooLargeError
	if !errors.As(err, &tooLarge) || tooLarge.Needed < 10<<20 || tooLarge.AtLeast {
		t.Fatalf("got %v", err)
	}
	if asked := len(s.host.Asked()); asked > 32 {
		t.Errorf("fetched %d of 320 blocks", asked)
	}
}

func TestALostBlockIsReportedAndTheRestIsFetched(t *testing.T) {
	s := newSite(t, map[string]int{"a": 3 << 20, "z": 3 << 20})
	cached := s.options
	s.options.CacheSize = 0
	from, err := storeset.OpenReader(t.Context(), s.options)
	must(t, err)
	source, err := eris.Open(t.Context(), from, s.content)
	must(t, err)
	s.host.Set(nil)
	_, err = source.ReadAt(t.Context(), make([]byte, 1), 1<<20) // in the middle of a
	must(t, errors.Join(err, from.Close()))
	lost := s.host.Asked()[0]
	s.options = cached

	s.host.Set(faulty.ForBlocks(faulty.Status(http.StatusNotFound), lost))
	if _, err := s.run(warm.Job{}); !errors.Is(err, eris.ErrMissing) || !strings.HasPrefix(fmt.Sprint(err), "1 of ") {
		t.Errorf("got %v", err)
	}
	if s.readsOffline("a") || !s.readsOffline("z") {
		t.Error("want z in the cache, and not all of a")
	}
}

func TestAnUnreachableStoreIsNotALostBlock(t *testing.T) {
	s := newSite(t, map[string]int{"a": 100_000})
	s.options.Timeout = 200 * time.Millisecond
	s.host.Set(faulty.Always(faulty.Status(http.StatusBadGateway)))
	if _, err := s.run(warm.Job{}); err == nil || errors.Is(err, eris.ErrMissing) {
		t.Errorf("got %v", err)
	}
}

func TestLocalBlocksAreNeitherFetchedNorCounted(t *testing.T) {
	s := newSite(t, map[string]int{"a": 100_000})
	s.options.URLs = append(s.options.URLs, s.blocks)
	result, err := s.run(warm.Job{})
	if asked := s.host.Asked(); err != nil || result != (warm.Result{}) || len(asked) > 0 {
		t.Errorf("got %+v and %v, after fetching %d blocks", result, err, len(asked))
	}
}

func TestARemoteStoreNeedsTheCache(t *testing.T) {
	s := newSite(t, map[string]int{"a": 10})
	s.options.CacheSize = 0
	if _, err := s.run(warm.Job{}); err == nil || !strings.Contains(err.Error(), "--cache-size") {
		t.Errorf("got %v", err)
	}
}
