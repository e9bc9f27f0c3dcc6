package store_test

import (
	"context"
	"io"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

// at gives blocks the positions of neighbouring leaves.
func at(first int64, blocks []eris.Block) []eris.Block {
	requests := storetest.Requests(blocks)
	for i := range requests {
		requests[i].At = leaf(first + int64(i))
	}
	return requests
}

func leaf(index int64) eris.Position { return eris.Position{Root: eris.Reference{1}, Index: index} }

func TestLinkIsMeasuredFromBurstsOnAnIdleLink(t *testing.T) {
	for _, megabits := range []float64{5, 20, 200} {
		for _, batch := range []int{1, 256} {
			synctest.Test(t, func(t *testing.T) {
				blocks := storetest.Blocks(1, 64, eris.Size32K)
				link := &storetest.Link{Memory: storetest.NewMemory(blocks...), Delay: roundTrip, Megabits: megabits, Batch: batch}
				f := fetcher(t, link, store.FetcherOptions{})
				for _, part := range [][]eris.Block{blocks[:1], blocks[1:2], blocks[2:32], blocks[32:]} {
					f.Get(t.Context(), storetest.Requests(part))
					time.Sleep(time.Second)
				}
				got := f.Link()
				oneBlock := time.Duration(float64(eris.Size32K) * 8e3 / megabits)
				if share := got.Bandwidth * 8e-6 / megabits; share < 0.7 || share > 1.2 || (got.Delay-roundTrip-oneBlock).Abs() > time.Millisecond {
					t.Errorf("%g Mbit/s in batches of %d was measured as %+v", megabits, batch, got)
				}
			})
		}
	}
}

func TestAnswersFromMemoryAreNotTakenForTheDelay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(6)
		m := storetest.NewMemory(blocks...)
		f := fetcher(t, m, store.FetcherOptions{})
		for i := range blocks {
			if i == 5 {
				m.OnGet(delay(roundTrip))
			}
			storetest.WantBlocks(t, f, blocks[i:i+1])
		}
		synctest.Wait()
		if got := f.Link().Delay; got != roundTrip {
			t.Errorf("measured a delay of %v", got)
		}
	})
}

// runRecorder notes the lengths of the Gets that it has passed on.
type runRecorder struct {
	*storetest.Link
	mu      sync.Mutex
	lengths []int
}

func (r *runRecorder) Get(ctx context.Context, blocks []eris.Block) {
	r.mu.Lock()
	r.lengths = append(r.lengths, len(blocks))
	r.mu.Unlock()
	r.Link.Get(ctx, blocks)
}

func TestHintedRunsStayWholeThroughTheCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const run = 200
		blocks := small(10 * run)
		s := &runRecorder{Link: &storetest.Link{Memory: storetest.NewMemory(blocks...), Delay: roundTrip, Batch: 512}}
		f := fetcher(t, s, store.FetcherOptions{Cache: memoryCache{storetest.NewMemory()}})
		for first := 0; first < len(blocks); first += run {
			f.PrefetchRun(leaf(int64(first)), storetest.Refs(blocks[first:first+run]), eris.Size1K)
			time.Sleep(time.Second)
			f.Get(t.Context(), at(int64(first), blocks[first:first+run]))
		}
		// The window has to grow first.
		if last := s.lengths[len(s.lengths)-5:]; slices.Min(last) != run || s.Requests() != len(s.lengths) {
			t.Errorf("got %d ranges in Gets of %v blocks", s.Requests(), s.lengths)
		}
	})
}

func TestStreamFillsAFastLinkWithFewRanges(t *testing.T) {
	const size, megabits = 128 << 20, 1000
	m := storetest.NewMemory()
	c, err := eris.Encode(t.Context(), m, io.LimitReader(storetest.Noise(1), size), eris.Options{})
	if err != nil {
		t.Fatal(err)
	}
	synctest.Test(t, func(t *testing.T) {
		link := &storetest.Link{Memory: m, Delay: roundTrip, Megabits: megabits, Batch: 512}
		rec := &runRecorder{Link: link}
		r, err := eris.Open(t.Context(), fetcher(t, rec, store.FetcherOptions{}), c)
		if err != nil {
			t.Fatal(err)
		}
		// The first round trips, in which the window opens, are the same for any length.
		transfer := time.Duration(size * 8e3 / megabits)
		wantDuration(t, transfer, transfer*110/100+10*roundTrip, func() {
			if _, err := io.Copy(io.Discard, r.Stream(t.Context())); err != nil {
				t.Error(err)
			}
		})
		if n := link.Requests(); n > 60 {
			t.Errorf("made %d requests, for %v blocks", n, rec.lengths)
		}
	})
}

type demandLog []store.Demand

func (l *demandLog) Demanded(d store.Demand) { *l = append(*l, d) }

func TestUseOfReadAheadIsCountedAndObserved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(40)
		var heard demandLog
		cache := memoryCache{storetest.NewMemory(blocks[39])}
		f := fetcher(t, distant(blocks[:38]), store.FetcherOptions{Cache: cache, Observer: &heard})
		f.PrefetchRun(leaf(0), storetest.Refs(blocks[:10]), eris.Size1K)
		if n := f.Fill(leaf(5), storetest.Refs(blocks[5:20]), eris.Size1K); n != 10 {
			t.Errorf("queued %d fills, of which 10 were new", n)
		}
		f.Fill(leaf(38), storetest.Refs(blocks[38:39]), eris.Size1K) // missing
		time.Sleep(time.Second)
		for _, first := range []int64{8, 8, 18} {
			f.Get(t.Context(), at(first, blocks[first:first+4]))
		}
		f.Get(t.Context(), at(39, blocks[39:]))
		want := demandLog{{First: leaf(8), Blocks: 4, Hinted: 2, Filled: 2}, {First: leaf(18), Blocks: 4, Filled: 2, Missed: 2}}
		if !slices.Equal(heard, want) {
			t.Errorf("heard %+v", heard)
		}
		if fetched, used := f.ReadAheadCounts(); fetched != 20<<10 || used != 6<<10 {
			t.Errorf("counted %d bytes fetched ahead, and %d used", fetched, used)
		}
	})
}

func TestFillsWaitBehindHintsAndMakeWayForThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(3100)
		fills, hints := blocks[:3000], blocks[3000:]
		m := distant(blocks)
		f := fetcher(t, m, store.FetcherOptions{})
		f.Fill(leaf(0), storetest.Refs(fills), eris.Size1K)
		time.Sleep(35 * roundTrip) // Memory is full of fills by now.
		f.PrefetchRun(leaf(3000), storetest.Refs(hints), eris.Size1K)
		time.Sleep(4 * roundTrip)
		wantDuration(t, 0, 0, func() { storetest.WantBlocks(t, f, hints) })
		if load, err := f.AwaitLoad(t.Context(), 0); load != 0 || err != nil {
			t.Errorf("waited for a load of %d: %v", load, err)
		}
		wantGets(t, m, len(blocks))
	})
}
