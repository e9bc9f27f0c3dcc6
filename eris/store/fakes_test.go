package store_test

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

// Tests of timing run under testing/synctest, where the clock is exact and
// waiting is free.

var errDown = fmt.Errorf("%w: connection refused", eris.ErrUnreachable)

func small(n int) []eris.Block { return storetest.Blocks(1, n, eris.Size1K) }

func failWith(err error) storetest.Hook {
	return func(context.Context, eris.Reference) error { return err }
}

// failInTurn gives each error once, and then none.
func failInTurn(errs ...error) storetest.Hook {
	var calls atomic.Int32
	return func(context.Context, eris.Reference) error {
		if n := int(calls.Add(1)); n <= len(errs) {
			return errs[n-1]
		}
		return nil
	}
}

func stall(ctx context.Context, _ eris.Reference) error {
	<-ctx.Done()
	return ctx.Err()
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

func delay(d time.Duration) storetest.Hook {
	return func(ctx context.Context, _ eris.Reference) error { return sleep(ctx, d) }
}

// batching is a store that takes one round trip for a batch.
type batching struct {
	*storetest.Memory
	roundTrip time.Duration
}

func (batching) BatchSize() int { return 128 }

func (b batching) Get(ctx context.Context, blocks []eris.Block) {
	_ = sleep(ctx, b.roundTrip) // Memory reports the context's error
	b.Memory.Get(ctx, blocks)
}

// memoryCache is a store.Cache.
type memoryCache struct{ *storetest.Memory }

func (c memoryCache) GetCached(ctx context.Context, blocks []eris.Block) { c.Get(ctx, blocks) }

func (c memoryCache) Keep(_ context.Context, blocks []eris.Block) {
	for _, b := range blocks {
		c.Set(b.Ref, b.Data)
	}
}

func mirrors(t *testing.T, stores ...store.Store) *store.Mirrors {
	m := store.NewMirrors(stores, store.RetryOptions{})
	t.Cleanup(m.Close)
	return m
}

func fetcher(t *testing.T, s store.Store, o store.FetcherOptions) *store.Fetcher {
	f := store.NewFetcher(mirrors(t, s), o)
	t.Cleanup(f.Close)
	return f
}

// wantFailure reads one block, which must fail in this way and no other.
func wantFailure(t *testing.T, from eris.Getter, block eris.Block, want error) {
	t.Helper()
	got := storetest.Requests([]eris.Block{block})
	from.Get(t.Context(), got)
	for _, kind := range []error{eris.ErrMissing, eris.ErrDamaged, eris.ErrUnreachable} {
		if errors.Is(got[0].Err, kind) != errors.Is(want, kind) {
			t.Errorf("got error %v, want %v", got[0].Err, want)
		}
	}
	if len(got[0].Data) != len(block.Data) {
		t.Errorf("the buffer was cut to %d bytes", len(got[0].Data))
	}
}

func wantDuration(t *testing.T, least, most time.Duration, do func()) {
	t.Helper()
	start := time.Now()
	do()
	if took := time.Since(start); took < least || took > most {
		t.Errorf("took %v, want %v to %v", took, least, most)
	}
}
