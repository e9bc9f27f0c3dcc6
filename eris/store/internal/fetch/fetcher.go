// Package fetch hides the distance to remote stores, for store.Fetcher.
//
// A block is either demanded, by a reader that waits for it, or hinted. A demand
// starts at once, whatever else is in flight. Hints are read ahead as far as there
// is room. The parts can be read alone:
//
//   - table.go has an entry for each block, so that all its readers share one
//     fetch, and keeps blocks in memory before and after they are read.
//   - queue.go is the order in which entries wait.
//   - readahead.go decides which hints to work on next, within window.go's bound
//     on what is in flight.
//   - loader.go talks to the [Cache] and the [Source].
//
// The [Fetcher] joins them: it has the one mutex and starts all goroutines.
package fetch

import (
	"context"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/priority"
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
	loader  loader
	closing context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup

	mu    sync.Mutex // guards the rest, and the start of workers
	table table
	ahead readAhead
}

// New returns a Fetcher. The cache may be nil.
func New(source Source, cache Cache) *Fetcher {
	f := &Fetcher{table: table{entries: map[key]*entry{}}}
	f.loader = loader{source: source, cache: cache, finish: f.finish}
	f.ahead = readAhead{table: &f.table, window: Window{Size: firstWindow, Min: minWindow, Max: maxWindow}}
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

// Get demands blocks. Their downloads go on if ctx ends.
func (f *Fetcher) Get(ctx context.Context, blocks []eris.Block) {
	entries, err := f.demand(ctx, blocks)
	if err != nil {
		for i := range blocks {
			blocks[i].Err = err
		}
		return
	}
	for i, e := range entries {
		e.copyTo(ctx, &blocks[i])
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, e := range entries {
		f.table.leave(e)
	}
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
	var toStart []*entry
	for i, b := range blocks {
		e, start := f.table.join(key{b.Ref, min(len(b.Data), int(eris.Size32K))}, b.At)
		entries[i] = e
		if start {
			toStart = append(toStart, e)
		}
	}
	if len(toStart) > 0 {
		f.workers.Go(func() { f.downloadDemanded(f.loader.lookUp(f.closing, toStart)) })
	}
	f.startReadAhead()
	return entries, nil
}

// downloadDemanded has a goroutine for each request, so that a request that stalls
// holds up no other reader's block.
func (f *Fetcher) downloadDemanded(entries []*entry) {
	if len(entries) == 0 {
		return
	}
	groups := slices.Collect(slices.Chunk(entries, f.loader.source.Limits().Batch))
	var requests sync.WaitGroup
	for _, group := range groups[1:] {
		requests.Go(func() { f.loader.download(f.closing, group) })
	}
	f.loader.download(f.closing, groups[0])
	requests.Wait()
}

func (f *Fetcher) finish(entries []*entry, outcomes []eris.Block) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for i, e := range entries {
		f.table.finish(e, outcomes[i])
	}
}

// Hint queues blocks for read-ahead. Unless first is zero, they follow one another
// in their level from that position.
func (f *Fetcher) Hint(first eris.Position, refs []eris.Reference, size eris.BlockSize) {
	if !size.Valid() {
		return
	}
	queue := &f.ahead.toLookUp
	if f.loader.cache == nil {
		queue = &f.ahead.toDownload
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for i, ref := range refs[:min(len(refs), maxQueued)] {
		e := f.table.hint(key{ref, int(size)}, Advance(first, i))
		if e != nil {
			queue.push(e)
		}
	}
	f.startReadAhead()
}

// Advance returns the position n blocks after p, which stays zero if p is.
func Advance(p eris.Position, n int) eris.Position {
	if p != (eris.Position{}) {
		p.Index += int64(n)
	}
	return p
}

// startReadAhead starts as much work on hints as there is room for. It needs f.mu held.
func (f *Fetcher) startReadAhead() {
	f.ahead.dropOldHints()
	if f.closing.Err() != nil {
		return
	}
	for f.ahead.toDownload.len() > 0 {
		group := f.ahead.nextDownload(f.loader.source.Limits())
		if group == nil {
			break
		}
		ctx, promote := priority.Background(f.closing)
		for _, e := range group {
			e.promote = promote
		}
		f.workers.Go(func() { f.downloadAhead(ctx, group) })
	}
	for {
		group := f.ahead.nextLookup()
		if group == nil {
			break
		}
		f.workers.Go(func() { f.lookUpAhead(group) })
	}
}

func (f *Fetcher) lookUpAhead(group []*entry) {
	missed := f.loader.lookUp(f.closing, group)
	f.mu.Lock()
	demanded := f.ahead.lookedUp(len(group), missed)
	f.startReadAhead()
	f.mu.Unlock()
	f.downloadDemanded(demanded)
}

func (f *Fetcher) downloadAhead(ctx context.Context, group []*entry) {
	start := time.Now()
	unreachable := f.loader.download(ctx, group)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.ahead.downloaded(len(group), time.Since(start), unreachable)
	f.startReadAhead()
}
