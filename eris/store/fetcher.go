package store

import (
	"cmp"
	"context"
	"time"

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
	// Observer, if not nil, hears of demands, and may answer with [Fetcher.Fill].
	Observer Observer
}

// An Observer hears of the demands that the network had a part in.
type Observer interface {
	// Demanded must neither wait nor call the Fetcher.
	Demanded(Demand)
}

// A Demand tells of a run of leaves that a reader asked for.
type Demand struct {
	First  eris.Position
	Blocks int
	// Missed counts the blocks that have to be downloaded now. Hinted and Filled
	// count those that were read ahead, and are demanded for the first time.
	Missed, Hinted, Filled int
}

type observer struct{ Observer }

func (o observer) Demanded(d fetch.Demand) { o.Observer.Demanded(Demand(d)) }

// Link is what a [Fetcher] has measured of the way to its stores.
type Link struct {
	// Delay is how long a small request takes on the idle link. Bandwidth is in
	// bytes a second. Each is 0 until it is known.
	Delay     time.Duration
	Bandwidth float64
	// Batch is how many blocks one request can carry.
	Batch int
	// Failures counts the requests that got no answer, in spite of retries.
	Failures int64
}

// A Fetcher hides the distance to remote stores. It fetches a block once however
// many wait for it, goes on when they stop waiting, and fetches ahead on hints,
// which never hold up a demanded block. It keeps about 64 MiB of blocks.
type Fetcher struct{ fetcher *fetch.Fetcher }

// NewFetcher returns a Fetcher that reads from mirrors.
func NewFetcher(mirrors *Mirrors, o FetcherOptions) *Fetcher {
	source := mirrorSource{mirrors, cmp.Or(max(o.Connections, 0), DefaultConnections)}
	var hears fetch.Observer
	if o.Observer != nil {
		hears = observer{o.Observer}
	}
	return &Fetcher{fetch.New(source, o.Cache, hears)}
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

// Fill is like PrefetchRun for blocks that are only worth an idle link. They wait
// behind all hints, and leave memory first. The cache is not asked for them. Fill
// returns how many were not at hand or on their way already.
func (f *Fetcher) Fill(first eris.Position, refs []eris.Reference, size eris.BlockSize) (queued int) {
	return f.fetcher.Fill(first, refs, size)
}

// AwaitLoad waits until at most limit blocks are being downloaded or wait for that,
// and returns their number. It fails if ctx ends or the Fetcher is closed.
func (f *Fetcher) AwaitLoad(ctx context.Context, limit int) (load int, err error) {
	return f.fetcher.AwaitLoad(ctx, limit)
}

// Link returns the estimates so far.
func (f *Fetcher) Link() Link { return Link(f.fetcher.Link()) }

// ReadAheadCounts returns how many bytes were downloaded for hints and fills, and
// how many of those have been demanded.
func (f *Fetcher) ReadAheadCounts() (fetched, used int64) { return f.fetcher.ReadAheadCounts() }

// CacheCounts returns how many blocks the cache has given, and lacked.
func (f *Fetcher) CacheCounts() (hits, misses int64) { return f.fetcher.CacheCounts() }

// Close ends all downloads. It closes neither the mirrors nor the cache.
func (f *Fetcher) Close() { f.fetcher.Close() }
