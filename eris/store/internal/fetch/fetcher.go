// Package fetch hides the distance to remote stores, for store.Fetcher.
//
// A block is demanded by a reader that waits for it, hinted by one that will soon,
// or filled in because the link would otherwise idle. A demand starts at once,
// whatever else is in flight. Hints, and after them fills, are read ahead as far as
// there is room, in whole runs of neighbouring blocks. The parts can be read alone:
//
//   - table.go has an entry for each block, so that all its readers share one
//     fetch, and keeps blocks in memory before and after they are read.
//   - queue.go is the order in which entries wait.
//   - readahead.go decides which hints to work on next, within window.go's bound
//     on what is in flight.
//   - loader.go talks to the [Cache] and the [Source].
//   - link.go measures delay and bandwidth, and usage.go the use of read-ahead.
//
// The [Fetcher] joins them: it has the one mutex and starts all goroutines, for
// demands in this file and for hints and fills in hints.go.
package fetch

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"time"

	"github.com/erisfs/erisfs/eris"
)

// A Source is where blocks are downloaded from. It is safe for concurrent use.
type Source interface {
	// Fetch is like eris.Getter's Get, and checks the blocks. It passes each index
	// to settled once, as soon as that block's outcome is final, from one goroutine
	// at a time, and does not use the block afterwards.
	Fetch(ctx context.Context, blocks []eris.Block, settled func(indices []int))
	// Limits returns what the source can take at present. It does not wait.
	Limits() Limits
}

// Limits say how to divide work into requests. Both are at least 1.
type Limits struct {
	Batch    int // blocks in a request
	Requests int // requests at once
}

// A Cache is a store.Cache.
type Cache interface {
	GetCached(ctx context.Context, blocks []eris.Block)
	Keep(ctx context.Context, blocks []eris.Block)
}

// A Fetcher reads blocks through a cache, and ahead of their readers.
type Fetcher struct {
	loader   loader
	observer Observer // nil if there is none
	closing  context.Context
	stop     context.CancelFunc
	workers  sync.WaitGroup

	mu    sync.Mutex // guards the rest, and the start of workers
	table table
	ahead readAhead
	meter meter
	usage usage
	// demanded counts the blocks that are being downloaded for demands.
	demanded int
	// loadFell is closed when a download ends. It is nil while nobody waits for that.
	loadFell chan struct{}
}

// New returns a Fetcher. The cache and the observer may be nil.
func New(source Source, cache Cache, observer Observer) *Fetcher {
	f := &Fetcher{observer: observer, table: table{entries: map[key]*entry{}}}
	f.loader = loader{source: source, cache: cache, finish: f.finish}
	f.ahead = readAhead{table: &f.table, meter: &f.meter, window: Window{Size: firstWindow, Min: minWindow, Max: maxWindow}}
	f.closing, f.stop = context.WithCancel(context.Background())
	return f
}

// Close ends all downloads.
func (f *Fetcher) Close() {
	f.mu.Lock()
	f.stop()
	f.mu.Unlock()
	f.workers.Wait()
}

// CacheCounts returns how many blocks the cache has given, and lacked.
func (f *Fetcher) CacheCounts() (hits, misses int64) {
	return f.loader.hits.Load(), f.loader.misses.Load()
}

// ReadAheadCounts returns how many bytes were downloaded ahead, and how many of
// those have been demanded.
func (f *Fetcher) ReadAheadCounts() (fetched, used int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.usage.fetched, f.usage.used
}

// Link returns the estimates so far.
func (f *Fetcher) Link() Link {
	batch := f.loader.source.Limits().Batch
	f.mu.Lock()
	defer f.mu.Unlock()
	link := f.meter.link()
	link.Batch = batch
	return link
}

// Get demands blocks. Their downloads go on if ctx ends.
func (f *Fetcher) Get(ctx context.Context, blocks []eris.Block) {
	// A store may look less hard for read-ahead, so a miss there is not final.
	missed := f.get(ctx, blocks)
	if len(missed) == 0 {
		return
	}
	again := make([]eris.Block, len(missed))
	for n, i := range missed {
		again[n] = blocks[i]
	}
	f.get(ctx, again)
	for n, i := range missed {
		blocks[i] = again[n]
	}
}

// get returns the indices of the blocks that joined read-ahead which did not find them.
func (f *Fetcher) get(ctx context.Context, blocks []eris.Block) (missed []int) {
	entries, err := f.demand(ctx, blocks)
	if err != nil {
		for i := range blocks {
			blocks[i].Err = err
		}
		return nil
	}
	for i, e := range entries {
		e.copyTo(ctx, &blocks[i])
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for i, e := range entries {
		if e.promote != nil && errors.Is(blocks[i].Err, eris.ErrMissing) {
			missed = append(missed, i)
		}
		f.table.leave(e)
	}
	return missed
}

// copyTo waits for the outcome. A reader that has joined needs no lock for that.
func (e *entry) copyTo(ctx context.Context, b *eris.Block) {
	if e.done != nil {
		select {
		case <-e.done:
		case <-ctx.Done():
			b.Err = ctx.Err()
			return
		}
	}
	got := e.block // the copy carries over that it was checked
	if got.Err != nil {
		b.Err = got.Err
		return
	}
	got.Data, got.At = b.Data[:copy(b.Data, got.Data)], b.At
	*b = got
}

// demand joins the entry of each block, and starts those that no worker has.
func (f *Fetcher) demand(ctx context.Context, blocks []eris.Block) ([]*entry, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closing.Err() != nil {
		return nil, fmt.Errorf("%w: %w", eris.ErrUnreachable, fs.ErrClosed)
	}
	f.table.forgetOldFailures()
	entries := make([]*entry, len(blocks))
	var (
		toStart []*entry
		demand  = demandFor(blocks)
	)
	for i, b := range blocks {
		k := key{b.Ref, min(len(b.Data), int(eris.Size32K))}
		f.usage.demanded(k, &demand)
		e, start := f.table.join(k, b.At)
		entries[i] = e
		if start {
			toStart = append(toStart, e)
		}
	}
	if len(toStart) > 0 {
		f.workers.Go(func() { f.fetchDemanded(toStart, demand) })
	} else {
		f.report(demand)
	}
	f.startReadAhead()
	return entries, nil
}

// demandFor describes a Get, or returns zero unless it is for leaves with positions.
func demandFor(blocks []eris.Block) Demand {
	if len(blocks) == 0 {
		return Demand{}
	}
	first, last := blocks[0].At, blocks[len(blocks)-1].At
	if first == (eris.Position{}) || first.Level > 0 || last.Root != first.Root || last.Index < first.Index {
		return Demand{}
	}
	return Demand{First: first, Blocks: int(min(last.Index-first.Index+1, maxRun))}
}

// report passes on a demand that the link had a part in. It needs f.mu held.
func (f *Fetcher) report(d Demand) {
	if d.Blocks > 0 && d.Missed > 0 {
		f.ahead.lastMiss = time.Now()
	}
	if f.observer != nil && d.Blocks > 0 && d.Missed+d.Hinted+d.Filled > 0 {
		f.observer.Demanded(d)
	}
}

func (f *Fetcher) fetchDemanded(entries []*entry, d Demand) {
	missed := f.loader.lookUp(f.closing, entries)
	f.mu.Lock()
	for _, e := range missed {
		if e.hint {
			d.Hinted++
		} else {
			d.Missed++
		}
	}
	f.report(d)
	f.mu.Unlock()
	f.downloadDemanded(missed)
}

// downloadDemanded has a goroutine for each request, so that a request that stalls
// holds up no other reader's block.
func (f *Fetcher) downloadDemanded(entries []*entry) {
	if len(entries) == 0 {
		return
	}
	groups := slices.Collect(slices.Chunk(entries, f.loader.source.Limits().Batch))
	download := func(group []*entry, r *request) {
		t := f.loader.download(f.closing, group)
		f.mu.Lock()
		defer f.mu.Unlock()
		f.demanded -= len(group)
		f.endRequest(r, t)
	}
	begun := make([]*request, len(groups))
	f.mu.Lock()
	f.demanded += len(entries)
	for i := range begun {
		begun[i] = f.meter.begin()
	}
	f.mu.Unlock()
	var requests sync.WaitGroup
	for i := 1; i < len(groups); i++ {
		requests.Go(func() { download(groups[i], begun[i]) })
	}
	download(groups[0], begun[0])
	requests.Wait()
}

// endRequest needs f.mu held.
func (f *Fetcher) endRequest(r *request, t transfer) {
	f.meter.end(r, t)
	if f.loadFell != nil {
		close(f.loadFell)
		f.loadFell = nil
	}
}

func (f *Fetcher) finish(entries []*entry, outcomes []eris.Block) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for i, e := range entries {
		if outcomes[i].Err != nil {
			f.usage.failed(e)
		}
		f.table.finish(e, outcomes[i])
	}
}
