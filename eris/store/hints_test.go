package store_test

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

// positioned remembers the position under which each block was asked for.
type positioned struct {
	*storetest.Memory
	at sync.Map
}

func (p *positioned) Get(ctx context.Context, blocks []eris.Block) {
	for _, b := range blocks {
		p.at.Store(b.Ref, b.At)
	}
	p.Memory.Get(ctx, blocks)
}

func TestFallbackPassesOnHintsForWhatIsNotLocal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(6)
		remote := &positioned{Memory: storetest.NewMemory(blocks...)}
		reads := store.Fallback{storetest.NewMemory(blocks[1], blocks[2]), fetcher(t, remote, store.FetcherOptions{})}
		root := blocks[0].Ref
		reads.PrefetchRun(eris.Position{Root: root, Index: 10}, storetest.Refs(blocks[:4]), eris.Size1K)
		reads.Prefetch(storetest.Refs(blocks[4:5]), eris.Size1K)
		demand := storetest.Requests(blocks[5:])
		demand[0].At = eris.Position{Root: root, Level: 1, Index: 7}
		reads.Get(t.Context(), demand)
		synctest.Wait()
		for i, want := range []any{
			eris.Position{Root: root, Index: 10}, nil, nil, eris.Position{Root: root, Index: 13}, eris.Position{}, demand[0].At,
		} {
			if got, _ := remote.at.Load(blocks[i].Ref); got != want {
				t.Errorf("block %d was asked for at %v, want %v", i, got, want)
			}
		}
	})
}
