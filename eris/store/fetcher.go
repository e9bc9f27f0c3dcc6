package store

import (
	"cmp"
	"context"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store/internal/fetch"
)

// DefaultConnections is how many requests a store gets at once, unless it or
// the user says otherwise.
const DefaultConnections = 64

// A Cache keeps blocks that were fetched. It is not trusted, and may fail or
// forget at any time. It is safe for concurrent use.
type Cache interface {
	// GetCached is like eris.Getter's Get. Any error counts as a miss.
	GetCached(ctx context.Context, blocks []eris.Block)
	// Keep offers sound blocks, which replace any that the cache has. It does
	// not use them after it returns, and should not wait.
	Keep(ctx context.Context, blocks []eris.Block)
}

// FetcherOptions configures a [Fetcher].
type FetcherOptions struct {
	// Cache, if not nil, is asked before the mirrors and offered what they give.
	Cache Cache
	// Connections is how many requests to have in flight to a store that is not
	// [Parallel]. Zero means DefaultConnections.
	Connections int
}

// A Fetcher hides the distance to remote stores. It fetches a block once however
// many wait for it, goes on when they stop waiting, and fetches ahead on hints,
// which never hold up a demanded block. It keeps about 64 MiB of blocks.
type Fetcher struct{ fetcher *fetch.Fetcher }

// NewFetcher returns a Fetcher that reads from mirrors.
func NewFetcher(mirrors *Mirrors, o FetcherOptions) *Fetcher {
	source := mirrorSource{mirrors, cmp.Or(max(o.Connections, 0), DefaultConnections)}
	return &Fetcher{fetch.New(source, o.Cache)}
}

// Get implements eris.Getter. The blocks that it gives have passed eris.Check.
func (f *Fetcher) Get(ctx context.Context, blocks []eris.Block) { f.fetcher.Get(ctx, blocks) }

// Prefetch implements eris.Prefetcher.
func (f *Fetcher) Prefetch(refs []eris.Reference, size eris.BlockSize) {
	f.fetcher.Hint(eris.Position{}, refs, size)
}

// PrefetchRun implements eris.RunPrefetcher.
func (f *Fetcher) PrefetchRun(first eris.Position, refs []eris.Reference, size eris.BlockSize) {
	f.fetcher.Hint(first, refs, size)
}

// CacheCounts returns how many blocks the cache has given, and lacked.
func (f *Fetcher) CacheCounts() (hits, misses int64) { return f.fetcher.CacheCounts() }

// Close ends all downloads. It closes neither the mirrors nor the cache.
func (f *Fetcher) Close() { f.fetcher.Close() }
