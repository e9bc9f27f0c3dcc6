package store_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

const roundTrip = 50 * time.Millisecond

func distant(blocks []eris.Block) *storetest.Memory {
	m := storetest.NewMemory(blocks...)
	m.OnGet(delay(roundTrip))
	return m
}

// stream reads in order with hints ahead. Neighbouring reads share a block, as
// frames do.
func stream(t *testing.T, f *store.Fetcher, blocks []eris.Block) {
	const step, ahead = 8, 1024
	refs := storetest.Refs(blocks)
	for at, hinted := 0, 0; at < len(blocks) && !t.Failed(); at += step {
		end := min(at+ahead, len(blocks))
		f.Prefetch(refs[hinted:end], eris.Size1K)
		hinted = end
		storetest.WantBlocks(t, f, blocks[at:min(at+step+1, len(blocks))])
	}
}

func wantGets(t *testing.T, m *storetest.Memory, want int) {
	t.Helper()
	if m.Gets() != want {
		t.Errorf("fetched %d blocks, want %d", m.Gets(), want)
	}
}

func TestManyReadersShareOneRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(4)
		m := distant(blocks)
		f := fetcher(t, m, store.FetcherOptions{})
		wantDuration(t, roundTrip, roundTrip, func() {
			var readers sync.WaitGroup
			for range 32 {
				readers.Go(func() { storetest.WantBlocks(t, f, blocks) })
			}
			readers.Wait()
		})
		wantGets(t, m, len(blocks))
	})
}

func TestInterruptedReaderNeitherCancelsNorRepeatsTheDownload(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(1)
		m := distant(blocks)
		f := fetcher(t, m, store.FetcherOptions{})
		wantDuration(t, 5*time.Millisecond, 5*time.Millisecond, func() {
			ctx, cancel := context.WithTimeout(t.Context(), 5*time.Millisecond)
			defer cancel()
			got := storetest.Requests(blocks)
			if f.Get(ctx, got); !errors.Is(got[0].Err, context.DeadlineExceeded) {
				t.Errorf("got %v, want the context's error", got[0].Err)
			}
		})
		time.Sleep(time.Second)
		wantDuration(t, 0, 0, func() { storetest.WantBlocks(t, f, blocks) })
		wantGets(t, m, 1)
	})
}

func TestHintsFillTheConnections(t *testing.T) {
	for name, cache := range map[string]store.Cache{"no cache": nil, "cold cache": memoryCache{storetest.NewMemory()}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				blocks := small(64 * 50)
				m := distant(blocks)
				f := fetcher(t, m, store.FetcherOptions{Cache: cache})
				wantDuration(t, 45*roundTrip, 55*roundTrip, func() { stream(t, f, blocks) })
				wantGets(t, m, len(blocks))
			})
		})
	}
}

func TestHintsFillBatches(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(8192)
		s := batching{storetest.NewMemory(blocks...), roundTrip}
		m := mirrors(t, s)
		f := store.NewFetcher(m, store.FetcherOptions{})
		defer f.Close()
		wantDuration(t, 0, 14*roundTrip, func() { stream(t, f, blocks) })
		wantGets(t, s.Memory, len(blocks))
		if n := m.Traffic().Requests; n > int64(len(blocks))/12 {
			t.Errorf("made %d requests for %d blocks", n, len(blocks))
		}
	})
}

func TestDemandGoesBeforeReadAhead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(1000)
		m, connections := storetest.NewMemory(blocks...), make(chan struct{}, store.DefaultConnections)
		m.OnGet(func(ctx context.Context, _ eris.Reference) error {
			connections <- struct{}{}
			defer func() { <-connections }()
			return sleep(ctx, roundTrip)
		})
		f := fetcher(t, m, store.FetcherOptions{})
		f.Prefetch(storetest.Refs(blocks), eris.Size1K)
		time.Sleep(roundTrip / 2)
		wantDuration(t, roundTrip, roundTrip, func() { storetest.WantBlocks(t, f, blocks[998:]) })
		time.Sleep(time.Minute)
		wantGets(t, m, len(blocks))
	})
}

func TestSlowLinkIsNotOverfilled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(2000)
		m, link := storetest.NewMemory(blocks...), make(chan struct{}, 1)
		m.OnGet(func(ctx context.Context, _ eris.Reference) error { // 5 Mbit/s of large blocks, shared
			link <- struct{}{}
			defer func() { <-link }()
			return sleep(ctx, 50*time.Millisecond)
		})
		f := fetcher(t, batching{m, roundTrip}, store.FetcherOptions{})
		wantDuration(t, 0, 105*time.Second, func() { stream(t, f, blocks) })
		if m.Gets() > len(blocks)*105/100 {
			t.Errorf("fetched %d blocks, want about %d", m.Gets(), len(blocks))
		}
	})
}

func TestUnusedReadAheadIsBoundedAndMakesWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(5100)
		junk, later := blocks[:5000], blocks[5000:]
		m := distant(blocks)
		f := fetcher(t, m, store.FetcherOptions{})
		f.Prefetch(storetest.Refs(junk), eris.Size1K)
		time.Sleep(time.Minute)
		held := m.Gets()
		if held*int(eris.Size32K) > 64<<20 {
			t.Errorf("holds %d blocks that nobody read", held)
		}
		f.Prefetch(storetest.Refs(later), eris.Size1K)
		time.Sleep(time.Second)
		wantDuration(t, 0, 0, func() { storetest.WantBlocks(t, f, later) })
		wantGets(t, m, held+len(later))
	})
}

func TestReadRepeatedAtOnceSharesTheTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(1)
		m := storetest.NewMemory(blocks...)
		m.OnGet(stall)
		f := fetcher(t, m, store.FetcherOptions{})
		wantDuration(t, store.DefaultTimeout, store.DefaultTimeout, func() {
			wantFailure(t, f, blocks[0], eris.ErrUnreachable)
			wantFailure(t, f, blocks[0], eris.ErrUnreachable)
		})
		m.OnGet(nil)
		time.Sleep(time.Second)
		storetest.WantBlocks(t, f, blocks)
	})
}

func TestMissIsNotRemembered(t *testing.T) {
	blocks, m := small(1), storetest.NewMemory()
	f := fetcher(t, m, store.FetcherOptions{})
	wantFailure(t, f, blocks[0], eris.ErrMissing)
	m.Set(blocks[0].Ref, blocks[0].Data)
	storetest.WantBlocks(t, f, blocks)
}

func TestCachedBlocksDoNotWaitForAStalledStore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(8)
		m := storetest.NewMemory()
		m.OnGet(stall)
		f := fetcher(t, m, store.FetcherOptions{Cache: memoryCache{storetest.NewMemory(blocks[1:]...)}})
		f.Prefetch(storetest.Refs(blocks), eris.Size1K)
		synctest.Wait()
		wantDuration(t, 0, 0, func() { storetest.WantBlocks(t, f, blocks[1:]) })
		wantGets(t, m, 1)
		if hits, misses := f.CacheCounts(); hits != 7 || misses != 1 {
			t.Errorf("counted %d hits and %d misses", hits, misses)
		}
	})
}

func TestBlockDoesNotWaitForTheRetriesOfItsBatch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(8)
		m := storetest.NewMemory(blocks...)
		m.OnGet(func(_ context.Context, ref eris.Reference) error {
			if ref == blocks[0].Ref {
				return errDown
			}
			return nil
		})
		f := fetcher(t, batching{m, roundTrip}, store.FetcherOptions{})
		f.Prefetch(storetest.Refs(blocks), eris.Size1K)
		wantDuration(t, roundTrip, roundTrip, func() { storetest.WantBlocks(t, f, blocks[1:]) })
	})
}

func TestWrongBytesInTheCacheAreReplaced(t *testing.T) {
	blocks, cache := small(2), memoryCache{storetest.NewMemory()}
	cache.Set(blocks[0].Ref, blocks[1].Data)
	storetest.WantBlocks(t, fetcher(t, storetest.NewMemory(blocks...), store.FetcherOptions{Cache: cache}), blocks)
	storetest.WantBlocks(t, cache, blocks)
}

func TestCacheThatWasSlowServesWhenTheStoreIsDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks, down := small(1), storetest.NewMemory()
		cache := memoryCache{storetest.NewMemory(blocks...)}
		cache.OnGet(failInTurn(eris.ErrMissing))
		down.OnGet(failWith(errDown))
		storetest.WantBlocks(t, fetcher(t, down, store.FetcherOptions{Cache: cache}), blocks)
	})
}

func TestCloseReleasesWaitingReaders(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := storetest.NewMemory()
		m.OnGet(stall)
		f := fetcher(t, m, store.FetcherOptions{})
		time.AfterFunc(time.Second, f.Close)
		wantDuration(t, time.Second, time.Second, func() { wantFailure(t, f, small(1)[0], context.Canceled) })
		wantFailure(t, f, small(1)[0], eris.ErrUnreachable)
	})
}

func TestRandomReadsHintsAndFaultsGiveRightBytes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(3000)
		m, cache := storetest.NewMemory(blocks...), memoryCache{storetest.NewMemory(blocks[:1000]...)}
		m.OnGet(func(ctx context.Context, ref eris.Reference) error {
			if ref[0]%8 == 0 && m.GetsOf(ref)%2 == 1 {
				return errDown
			}
			return sleep(ctx, time.Duration(ref[1])*time.Millisecond)
		})
		f := fetcher(t, m, store.FetcherOptions{Cache: cache})
		var readers sync.WaitGroup
		for seed := range uint64(16) {
			readers.Go(func() {
				random := rand.New(rand.NewPCG(seed, 0))
				for range 100 {
					part := blocks[random.IntN(len(blocks)-200):]
					f.Prefetch(storetest.Refs(part[:random.IntN(200)]), eris.Size1K)
					ctx, cancel := context.WithTimeout(t.Context(), time.Duration(random.IntN(100))*time.Millisecond)
					f.Get(ctx, storetest.Requests(part[2:6]))
					cancel()
					storetest.WantBlocks(t, f, slices.Concat(part[:4], part[:1]))
				}
			})
		}
		readers.Wait()
	})
}
