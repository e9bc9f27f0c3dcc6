package storeset

import (
	"context"
	"sync/atomic"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// Fetcher returns what downloads from the remote stores, for those who read ahead.
// It is nil if no store is remote.
func (r *Reader) Fetcher() *store.Fetcher { return r.fetcher }

// Observe makes o the one who hears of the Fetcher's demands.
func (r *Reader) Observe(o store.Observer) { r.observer.current.Store(&o) }

// An observerSlot is an observer that can be chosen after the Fetcher is made.
type observerSlot struct {
	current atomic.Pointer[store.Observer]
}

func (s *observerSlot) Demanded(d store.Demand) {
	if o := s.current.Load(); o != nil {
		(*o).Demanded(d)
	}
}

// Held reports for each block whether a local store or the cache seems to have it.
func (r *Reader) Held(ctx context.Context, refs []eris.Reference) []bool {
	held := r.Local(ctx, refs)
	if r.cache != nil {
		for i, cached := range r.cache.Cached(ctx, refs) {
			held[i] = held[i] || cached
		}
	}
	return held
}

// CacheCapacity returns how many bytes the cache can hold. It is 0 if the cache is
// off or does not work.
func (r *Reader) CacheCapacity(ctx context.Context) int64 {
	if r.cache == nil {
		return 0
	}
	info, err := r.cache.Info(ctx)
	if err != nil {
		return 0
	}
	return info.Capacity
}
