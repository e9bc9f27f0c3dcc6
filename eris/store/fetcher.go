package store

import (
	"cmp"
	"container/list"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/erisfs/erisfs/eris"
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
type Fetcher struct {
	mirrors     *Mirrors
	cache       Cache
	connections int

	closing      context.Context
	stop         context.CancelFunc
	workers      sync.WaitGroup
	hits, misses atomic.Int64

	mu      sync.Mutex // guards the rest, every fetch, and the start of workers
	fetches map[fetchKey]*fetch
	// A fetch that is not in a worker's hands is in one list, oldest first.
	hinted   list.List // guesses to look for in the cache
	uncached list.List // guesses to download
	ahead    list.List // blocks that nobody has asked for yet
	recent   list.List // blocks that were handed out, and may be wanted again
	failed   list.List // blocks that were just waited for in vain
	lookups  int       // workers that look for guesses in the cache
	looking  int       // guesses in their hands
	requests int       // workers that download guesses
	loading  int       // guesses in their hands
	window   window    // bounds loading
}

// The size is part of the key because a buffer that is too short is an error,
// which another reader must not share.
type fetchKey struct {
	ref  eris.Reference
	size int
}

// A fetch is one block, from the first wish for it until it is dropped.
type fetch struct {
	key      fetchKey
	block    eris.Block // a worker's to write until finished
	finished bool
	done     chan struct{} // made by the first who waits
	wanted   bool          // by a Get, ever
	waiters  int           // Gets that have yet to copy it
	dropped  bool
	since    time.Time // when it entered its list
	list     *list.List
	place    *list.Element
}

type blockBuffer [eris.Size32K]byte

var blockBuffers = sync.Pool{New: func() any { return new(blockBuffer) }}

// NewFetcher returns a Fetcher that reads from mirrors.
func NewFetcher(mirrors *Mirrors, o FetcherOptions) *Fetcher {
	f := &Fetcher{
		mirrors:     mirrors,
		cache:       o.Cache,
		connections: cmp.Or(o.Connections, DefaultConnections),
		fetches:     map[fetchKey]*fetch{},
		window:      window{size: firstWindow, least: leastWindow, most: mostWindow},
	}
	f.closing, f.stop = context.WithCancel(context.Background())
	return f
}

// Close ends all downloads. It closes neither the mirrors nor the cache.
func (f *Fetcher) Close() {
	f.mu.Lock()
	f.stop()
	f.mu.Unlock()
	f.workers.Wait()
}

// CacheCounts returns how many blocks the cache has given, and lacked.
func (f *Fetcher) CacheCounts() (hits, misses int64) { return f.hits.Load(), f.misses.Load() }

// Get implements eris.Getter. The blocks that it gives have passed eris.Check.
func (f *Fetcher) Get(ctx context.Context, blocks []eris.Block) {
	if err := ctx.Err(); err != nil {
		failAll(blocks, err)
		return
	}
	waits := f.demand(blocks)
	if waits == nil {
		failAll(blocks, fmt.Errorf("%w: %w", eris.ErrUnreachable, fs.ErrClosed))
		return
	}
	for i, w := range waits {
		b := &blocks[i]
		if w.done != nil {
			select {
			case <-w.done:
			case <-ctx.Done():
				b.Err = ctx.Err()
				continue
			}
		}
		if got := w.fetch.block; got.Err != nil {
			b.Err = got.Err
		} else {
			// Copying the Block carries over that it was checked.
			got.Data = b.Data[:copy(b.Data, got.Data)]
			*b = got
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, w := range waits {
		w.fetch.waiters--
		w.fetch.recycle()
	}
}

type wait struct {
	fetch *fetch
	done  chan struct{} // nil if the fetch had finished
}

// demand starts what is not under way, whatever else is in flight. It returns
// nil if the Fetcher is closed.
func (f *Fetcher) demand(blocks []eris.Block) []wait {
	waits := make([]wait, len(blocks))
	var start []*fetch
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closing.Err() != nil {
		return nil
	}
	f.trim(&f.failed, mostRecent, staleFailure)
	for i := range blocks {
		key := fetchKey{blocks[i].Ref, min(len(blocks[i].Data), int(eris.Size32K))}
		e, known := f.fetches[key]
		if !known {
			e = &fetch{key: key}
			f.fetches[key] = e
		}
		e.wanted = true
		e.waiters++
		waits[i].fetch = e
		if e.finished {
			if e.block.Err == nil {
				f.shelve(e)
			}
			continue
		}
		if !known || e.list != nil {
			e.moveTo(nil)
			start = append(start, e)
		}
		if e.done == nil {
			e.done = make(chan struct{})
		}
		waits[i].done = e.done
	}
	if len(start) > 0 {
		f.workers.Go(func() { f.load(f.lookUp(start)) })
	}
	f.dispatch()
	return waits
}

// lookUp finishes the fetches that the cache has sound, and returns the others.
func (f *Fetcher) lookUp(fetches []*fetch) (missed []*fetch) {
	if f.cache == nil {
		return fetches
	}
	blocks := requestsFor(fetches)
	f.cache.GetCached(f.closing, blocks)
	eris.Check(blocks)
	f.mu.Lock()
	defer f.mu.Unlock()
	for i, e := range fetches {
		if blocks[i].Err == nil {
			f.finish(e, blocks[i])
		} else {
			recycleBuffer(blocks[i].Data)
			missed = append(missed, e)
		}
	}
	f.hits.Add(int64(len(fetches) - len(missed)))
	return missed
}

// load downloads demanded blocks with a worker for each request, so that a
// request that stalls holds up no other reader's block.
func (f *Fetcher) load(fetches []*fetch) {
	batch, _ := f.mirrors.shape()
	var requests sync.WaitGroup
	for len(fetches) > batch {
		request := slices.Clip(fetches[:batch])
		fetches = fetches[batch:]
		requests.Go(func() { f.download(request) })
	}
	if len(fetches) > 0 {
		f.download(fetches)
	}
	requests.Wait()
}

// download finishes the fetches, and reports whether any found no answer.
func (f *Fetcher) download(fetches []*fetch) (unreachable bool) {
	if f.cache != nil {
		f.misses.Add(int64(len(fetches)))
	}
	blocks := requestsFor(fetches)
	f.mirrors.get(f.closing, blocks, func(settled []int) {
		f.keep(blocks, settled)
		f.salvage(blocks, settled)
		f.mu.Lock()
		defer f.mu.Unlock()
		for _, i := range settled {
			unreachable = unreachable || errors.Is(blocks[i].Err, eris.ErrUnreachable)
			f.finish(fetches[i], blocks[i])
		}
	})
	return unreachable
}

// keep comes before finish, so that whatever has been read is on its way into
// the cache.
func (f *Fetcher) keep(blocks []eris.Block, settled []int) {
	if f.cache == nil {
		return
	}
	sound := make([]eris.Block, 0, len(settled))
	for _, i := range settled {
		if blocks[i].Err == nil {
			sound = append(sound, blocks[i])
		}
	}
	if len(sound) > 0 {
		f.cache.Keep(f.closing, sound)
	}
}

// salvage asks the cache once more for blocks that the mirrors could not give:
// it may only have been slow to start.
func (f *Fetcher) salvage(blocks []eris.Block, settled []int) {
	var (
		again  []eris.Block
		origin []int
	)
	for _, i := range settled {
		if b := blocks[i]; f.cache != nil && errors.Is(b.Err, eris.ErrUnreachable) {
			again, origin = append(again, eris.Block{Ref: b.Ref, Data: b.Data}), append(origin, i)
		}
	}
	if len(again) == 0 {
		return
	}
	f.cache.GetCached(f.closing, again)
	eris.Check(again)
	for n, b := range again {
		if b.Err == nil {
			blocks[origin[n]] = b
		}
	}
}

func requestsFor(fetches []*fetch) []eris.Block {
	blocks := make([]eris.Block, len(fetches))
	for i, e := range fetches {
		blocks[i] = eris.Block{Ref: e.key.ref, Data: blockBuffers.Get().(*blockBuffer)[:e.key.size]}
	}
	return blocks
}

func recycleBuffer(data []byte) { blockBuffers.Put((*blockBuffer)(data[:eris.Size32K])) }
