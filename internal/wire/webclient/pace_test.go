package webclient

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

// These tests run under testing/synctest, where the clock is exact and waiting is free.

// A limitedHost serves blocks 20 ms away, and refuses as nginx's limit_req does.
type limitedHost struct {
	blocks     map[string][]byte
	retryAfter string

	mu                sync.Mutex // guards the rest
	rate, burst       float64    // a rate of 0 is no limit
	randomShare       float64
	random            *rand.Rand
	excess            float64
	last              time.Time
	accepted, refused int
}

func (h *limitedHost) refuses() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	excess := max(h.excess-h.rate*time.Since(h.last).Seconds()+1, 0)
	if h.rate > 0 && excess > h.burst || h.random.Float64() < h.randomShare {
		h.refused++
		return true
	}
	h.excess, h.last = excess, time.Now()
	h.accepted++
	return false
}

// liftLimit ends the limit on the rate, and refuses a share at random instead.
func (h *limitedHost) liftLimit(randomShare float64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.rate, h.randomShare = 0, randomShare
}

func (h *limitedHost) RoundTrip(req *http.Request) (*http.Response, error) {
	resp := &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, Body: io.NopCloser(bytes.NewReader(h.blocks[req.URL.Path]))}
	if h.refuses() {
		resp.StatusCode = http.StatusServiceUnavailable
		resp.Header.Set("Retry-After", h.retryAfter)
	}
	time.Sleep(20 * time.Millisecond)
	return resp, nil
}

func (*limitedHost) CloseIdleConnections() {}

// A webStore is the least that a store on a Transport does.
type webStore struct {
	store.Store
	*Transport
}

func (s webStore) get(ctx context.Context, b *eris.Block) error {
	req, _ := http.NewRequestWithContext(ctx, http.MethodGet, "http://host.invalid/"+b.Ref.String(), nil)
	resp, err := s.RoundTrip(req) //nolint:bodyclose // ReadBlock closes it
	if err != nil {
		return Failure(ctx, err)
	}
	ReadBlock(ctx, resp, b)
	return b.Err
}

func (s webStore) Get(ctx context.Context, blocks []eris.Block) {
	GetEach(blocks, s.Parallelism(), func(b *eris.Block) error { return s.get(ctx, b) })
}

func (s webStore) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	held := make([]bool, len(refs))
	return held, Each(ctx, len(refs), s.Parallelism(), func(ctx context.Context, i int) error {
		held[i] = true
		return s.get(ctx, &eris.Block{Ref: refs[i], Data: make([]byte, eris.Size1K)})
	})
}

func hostOf(blocks []eris.Block, rate, burst float64, retryAfter string) (*limitedHost, webStore) {
	h := &limitedHost{blocks: map[string][]byte{}, rate: rate, burst: burst, retryAfter: retryAfter, random: rand.New(rand.NewPCG(1, 2))}
	for _, b := range blocks {
		h.blocks["/"+b.Ref.String()] = b.Data
	}
	transport := NewTransport(Options{})
	transport.next = h
	return h, webStore{storetest.NewMemory(), transport}
}

func fetcherOf(t *testing.T, s store.Store) *store.Fetcher {
	mirrors := store.NewMirrors([]store.Store{s}, store.RetryOptions{})
	t.Cleanup(mirrors.Close)
	f := store.NewFetcher(mirrors, store.FetcherOptions{})
	t.Cleanup(f.Close)
	return f
}

// stream reads blocks in order with read-ahead, and returns the time that it took.
func stream(t *testing.T, f *store.Fetcher, blocks []eris.Block) time.Duration {
	t.Helper()
	start := time.Now()
	for i := range blocks {
		f.Prefetch(storetest.Refs(blocks[i:min(i+256, len(blocks))]), eris.Size1K)
		storetest.WantBlocks(t, f, blocks[i:i+1])
	}
	return time.Since(start)
}

func TestPaceConvergesOnWhatTheHostAllows(t *testing.T) {
	for name, c := range map[string]struct {
		rate, burst float64
		retryAfter  string
		blocks      int
		efficiency  float64
	}{
		"10 a second":           {10, 20, "", 640, 0.85},
		"with Retry-After":      {10, 20, "1", 640, 0.75},
		"without a burst":       {10, 0, "", 640, 0.55},
		"no burst, Retry-After": {10, 0, "1", 640, 0.25},
		"100 a minute":          {100.0 / 60, 5, "", 300, 0.8},
		"500 a second":          {500, 50, "", 8000, 0.7},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				blocks := storetest.Blocks(1, c.blocks, eris.Size1K)
				host, s := hostOf(blocks, c.rate, c.burst, c.retryAfter)
				efficiency := float64(c.blocks) / stream(t, fetcherOf(t, s), blocks).Seconds() / c.rate
				t.Logf("%.2f of the limit, %d refusals for %d blocks", efficiency, host.refused, c.blocks)
				if efficiency < c.efficiency || host.refused >= c.blocks {
					t.Errorf("want %.2f of the limit, and fewer refusals than blocks", c.efficiency)
				}
			})
		})
	}
}

func TestPaceRecoversWhenTheLimitLifts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := storetest.Blocks(1, 8000, eris.Size1K)
		host, s := hostOf(blocks, 10, 20, "")
		f := fetcherOf(t, s)
		stream(t, f, blocks[:300])
		if s.Parallelism() > 32 {
			t.Errorf("under the limit, %d requests at once", s.Parallelism())
		}
		host.liftLimit(0)
		if took := stream(t, f, blocks[300:]); took > 20*time.Second || s.Parallelism() != DefaultConnections {
			t.Errorf("the rest took %v, with %d requests at once", took, s.Parallelism())
		}
	})
}

func TestRandomRefusalsAreNoRateLimit(t *testing.T) {
	for _, share := range []float64{0.05, 0.2} {
		synctest.Test(t, func(t *testing.T) {
			blocks := storetest.Blocks(1, 3000, eris.Size1K)
			host, s := hostOf(blocks, 0, 0, "")
			host.liftLimit(share)
			if took := stream(t, fetcherOf(t, s), blocks); took > time.Minute {
				t.Errorf("with a share of %v refused, took %v", share, took)
			}
		})
	}
}

func TestDemandPassesReadAheadInTheQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := storetest.Blocks(1, 500, eris.Size1K)
		host, s := hostOf(blocks, 10, 20, "")
		f := fetcherOf(t, s)
		stream(t, f, blocks[:100])
		host.liftLimit(0) // the pace holds for some seconds, and no refusal blurs the times
		f.Prefetch(storetest.Refs(blocks[100:400]), eris.Size1K)
		synctest.Wait()
		s.queue.mu.Lock()
		queued, interval := len(s.queue.waiting), s.queue.pace.interval()
		s.queue.mu.Unlock()
		if queued < 5 {
			t.Fatalf("only %d requests wait", queued)
		}
		// One block is new, and the other is read-ahead near the end of the queue.
		for _, i := range []int{499, 100 + queued - 1} {
			start := time.Now()
			storetest.WantBlocks(t, f, blocks[i:i+1])
			if took := time.Since(start); took > 2*interval+20*time.Millisecond {
				t.Errorf("block %d took %v, at one request in %v", i, took, interval)
			}
		}
	})
}

func TestWaitingInTheQueueIsNoTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := storetest.Blocks(1, 1000, eris.Size1K)
		_, s := hostOf(blocks, 10, 20, "")
		storetest.WantBlocks(t, fetcherOf(t, s), blocks) // all are demanded at once
	})
}

func TestCallOfManyRequestsOutlastsRefusals(t *testing.T) {
	for _, retryAfter := range []string{"", "1"} {
		synctest.Test(t, func(t *testing.T) {
			blocks := storetest.Blocks(1, 1000, eris.Size1K)
			host, s := hostOf(blocks, 10, 20, retryAfter)
			held, err := store.Retry(s, store.RetryOptions{}).Has(t.Context(), storetest.Refs(blocks))
			if err != nil || slices.Contains(held, false) || host.refused >= len(blocks) {
				t.Errorf("Retry-After %q: got %v after %d refusals", retryAfter, err, host.refused)
			}
		})
	}
}

func TestHostThatRefusesEverythingFailsInTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := storetest.Blocks(1, 200, eris.Size1K)
		host, s := hostOf(blocks, 0, 0, "")
		host.liftLimit(1)
		f, got, start := fetcherOf(t, s), storetest.Requests(blocks), time.Now()
		f.Get(t.Context(), got)
		if took := time.Since(start); !errors.Is(got[0].Err, eris.ErrUnreachable) || took > 34*time.Second {
			t.Errorf("got %v after %v", got[0].Err, took)
		}
		host.liftLimit(0)
		time.Sleep(time.Second)
		if took := stream(t, f, blocks); took > 6*time.Second {
			t.Errorf("after the outage, took %v", took)
		}
	})
}
