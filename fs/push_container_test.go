//go:build linux

package fs

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

// A watchedSource records how far into a container's data a mount reads or hints.
type watchedSource struct {
	archive.Source

	mu   sync.Mutex // guards ends
	ends []int64
}

func (s *watchedSource) ReadAt(ctx context.Context, p []byte, off int64) (int, error) {
	if ctx.Err() == nil {
		s.Prefetch(off, int64(len(p)))
	}
	return s.Source.ReadAt(ctx, p, off)
}

func (s *watchedSource) Prefetch(off, length int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if off < s.Size()*9/10 { // The tables come last.
		s.ends = append(s.ends, off+length)
	}
}

func (s *watchedSource) reach() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Max(s.ends)
}

func TestPushesFetchNothing(t *testing.T) {
	source, random := t.TempDir(), rand.New(rand.NewPCG(1, 1))
	for i := range 200 {
		text := make([]byte, 24<<10)
		for j := range text {
			text[j] = 'a' + byte(random.IntN(16))
		}
		if err := os.WriteFile(filepath.Join(source, fmt.Sprintf("f%03d", i)), text, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	blocks := storetest.NewMemory()
	capability, err := pack.Encode(t.Context(), blocks, pack.Dir(source, pack.Options{}), eris.Options{}, archive.WriterOptions{})
	if err != nil {
		t.Fatal(err)
	}
	read := func(count int, opts Options) (reach, requests int64) {
		content, err := eris.Open(t.Context(), blocks, capability)
		if err != nil {
			t.Fatal(err)
		}
		src := &watchedSource{Source: content}
		tree, err := archive.Open(t.Context(), src, nil)
		if err != nil {
			t.Fatal(err)
		}
		dir, s := mountTree(t, tree, opts)
		script := fmt.Sprintf(`cd $M; cat $(ls | head -%d) | cksum`, count)
		expect(t, dir, script, shell(t, source, script))
		return src.reach(), s.Stats().Requests
	}
	for _, count := range []int{minRun, 8, 25} {
		plainReach, plainRequests := read(count, Options{DisablePush: true})
		reach, requests := read(count, Options{})
		if reach > plainReach || count > minRun && requests >= plainRequests {
			t.Errorf("%d files took %d bytes in %d requests, and without pushes %d in %d", count, reach, requests, plainReach, plainRequests)
		}
	}
}
