package archive_test

import (
	"context"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

func TestALookupInAHugeDirectoryFetchesFewBlocks(t *testing.T) {
	const count = 150_000
	names, random := make([]string, count), randomBytes(1, 16*count)
	for i := range names {
		names[i] = hex.EncodeToString(random[16*i:][:16])
	}
	slices.Sort(names)
	items := []archive.Item{folder("")}
	for _, name := range names {
		// A socket has no tar entry, which keeps this quick.
		items = append(items, archive.Item{Path: name, Attr: archive.Attr{Type: archive.TypeSocket}})
	}
	s := newShelf(t)
	c := s.pack(items, archive.WriterOptions{})
	for _, i := range []int{0, 1, 77_777, count - 1} {
		before := s.Gets()
		if attr := stat(t, s.open(c), names[i]); attr.Ino != archive.Ino(i+2) || s.Gets()-before > 18 {
			t.Errorf("name %d is inode %d, after %d of %d blocks", i, attr.Ino, s.Gets()-before, s.Len())
		}
	}
	tree := s.open(c)
	for i := 0; i < count; i += 37 {
		stat(t, tree, names[i])
		if _, err := tree.Lookup(t.Context(), archive.Root, names[i]+"x"); !errors.Is(err, archive.ErrNotFound) {
			t.Fatalf("a name after name %d: %v", i, err)
		}
	}
}

func TestSmallReadsOfRawFramesFetchOnlyTheirBlocks(t *testing.T) {
	s, random := newShelf(t), rand.New(rand.NewPCG(1, 1))
	data := randomBytes(1, 24<<20)
	tree := s.open(s.pack([]archive.Item{folder(""), regular("f", data)}, archive.WriterOptions{}))
	ino, before := stat(t, tree, "f").Ino, s.Gets()
	const reads = 300
	for range reads {
		p, off := make([]byte, 4096), random.IntN(len(data)-4096)
		if _, err := tree.ReadAt(t.Context(), ino, p, int64(off)); err != nil || string(p) != string(data[off:off+4096]) {
			t.Fatalf("at %d: %v", off, err)
		}
	}
	if got := s.Gets() - before; got > reads*5/4 {
		t.Errorf("%d reads fetched %d blocks", reads, got)
	}
}

func TestConcurrentReadersGetTheirBytes(t *testing.T) {
	s := newShelf(t)
	items := append(sourceTree(400), regular("raw", randomBytes(1, 3<<20)), regular("text", prose(2, 3<<20)))
	tree := s.open(s.pack(items, archive.WriterOptions{}))
	for range 6 {
		t.Run("reader", func(t *testing.T) {
			t.Parallel()
			holds(t, tree, items)
		})
	}
}

func TestAMissingBlockFailsOnlyItsFilesAndOnlyWhileItIsMissing(t *testing.T) {
	s, items := newShelf(t), sourceTree(300)
	tree := s.open(s.pack(items, archive.WriterOptions{}))
	victim := stat(t, tree, items[150].Path)
	spans, err := tree.Locate(t.Context(), victim.Ino)
	succeed(t, err)
	var ref eris.Reference
	succeed(t, eris.NewWalker(s).Walk(t.Context(), spans[0].Content, spans[0].Offset+spans[0].Length/2, 1, func(v eris.Visit) error {
		if ref == (eris.Reference{}) {
			ref = v.Ref
		}
		return nil
	}))
	block := s.Delete(ref)
	if n, err := tree.ReadAt(t.Context(), victim.Ino, make([]byte, 10), 0); n != 0 || !errors.Is(err, eris.ErrMissing) {
		t.Errorf("read %d bytes, %v", n, err)
	}
	holds(t, tree, items[:100])
	holds(t, tree, items[200:])
	s.Set(ref, block)
	holds(t, tree, items)
}

func TestAReaderThatLeavesDoesNotFailOneThatWaitsWithIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, items := newShelf(t), sourceTree(100)
		tree := s.open(s.pack(items, archive.WriterOptions{}))
		ino, open := stat(t, tree, items[2].Path).Ino, make(chan struct{})
		s.OnGet(func(ctx context.Context, _ eris.Reference) error {
			select {
			case <-open:
				return nil
			case <-ctx.Done():
				return ctx.Err()
			}
		})
		impatient, leave := context.WithCancel(t.Context())
		var (
			readers sync.WaitGroup
			errs    [2]error
		)
		for i, ctx := range []context.Context{impatient, t.Context()} {
			readers.Go(func() { _, errs[i] = tree.ReadAt(ctx, ino, make([]byte, 10), 0) })
			synctest.Wait()
		}
		leave()
		synctest.Wait()
		close(open)
		if readers.Wait(); !errors.Is(errs[0], context.Canceled) || errs[1] != nil {
			t.Errorf("got %v", errs)
		}
	})
}

// watched counts the bytes that are announced.
type watched struct {
	*treetest.Source
	mu     sync.Mutex
	hinted int64
}

func (w *watched) Prefetch(_, length int64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.hinted += length
}

func TestReadAheadFollowsOrderAcrossSmallFiles(t *testing.T) {
	s, items := newShelf(t), sourceTree(1500)
	container := s.decode(s.pack(items, archive.WriterOptions{}))
	backwards, shuffled := slices.Clone(items), slices.Clone(items)
	slices.Reverse(backwards)
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(items), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
	for name, c := range map[string]struct {
		order       []archive.Item
		least, most int64
	}{
		"one file":  {items[:3], 0, 0},
		"in order":  {items[:300], 3 << 20, 6 << 20}, // 1.5 MB are read
		"backwards": {backwards[:300], 0, 0},
		"shuffled":  {shuffled[:300], 0, 0},
	} {
		src := &watched{Source: treetest.NewSource(container)}
		tree, err := archive.Open(t.Context(), src, nil)
		succeed(t, err)
		src.hinted = 0
		if holds(t, tree, c.order); src.hinted < c.least || src.hinted > c.most {
			t.Errorf("%s: %d bytes were announced", name, src.hinted)
		}
	}
}
