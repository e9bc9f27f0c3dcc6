package store

import (
	"container/list"
	"time"

	"github.com/erisfs/erisfs/eris"
)

// Amounts are in blocks, each of which takes a buffer of 32 KiB.
const (
	mostQueued = 8192 // hints that wait; the oldest make way
	mostAhead  = 1792 // guesses in flight or held: 56 MiB
	mostRecent = 256  // 8 MiB

	firstWindow = 128
	leastWindow = 8
	mostWindow  = 1024

	// guessBatch keeps a request short, since a reader may come to wait for it.
	guessBatch  = 32
	lookupBatch = 32
	mostLookups = 3
)

const (
	// staleHint is the age at which a hint that still waits is dropped.
	staleHint = 30 * time.Second
	// staleGuess is the age from which a block nobody asked for makes way.
	staleGuess = 3 * time.Second
	// staleFailure is how long a timeout answers for a block. The kernel repeats a
	// failed read at once, and its caller should not wait a second time.
	staleFailure = 250 * time.Millisecond
)

// Prefetch implements eris.Prefetcher.
func (f *Fetcher) Prefetch(refs []eris.Reference, size eris.BlockSize) {
	if !size.Valid() {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	queue := &f.hinted
	if f.cache == nil {
		queue = &f.uncached
	}
	for _, ref := range refs[:min(len(refs), mostQueued)] {
		key := fetchKey{ref, int(size)}
		if e, known := f.fetches[key]; known {
			if e.finished && e.block.Err == nil {
				e.moveTo(e.list)
			}
			continue
		}
		e := &fetch{key: key}
		f.fetches[key] = e
		e.moveTo(queue)
	}
	f.dispatch()
}

// dispatch starts workers for as many guesses as there is room for. Like all
// that follows, it needs f.mu held.
func (f *Fetcher) dispatch() {
	f.trim(&f.hinted, mostQueued, staleHint)
	f.trim(&f.uncached, mostQueued, staleHint)
	if f.closing.Err() != nil {
		return
	}
	if f.uncached.Len() > 0 {
		f.startDownloads()
	}
	for f.lookups < mostLookups {
		group := f.take(&f.hinted, lookupBatch)
		if group == nil {
			return
		}
		f.lookups++
		f.looking += len(group)
		f.workers.Go(func() { f.lookUpGuesses(group) })
	}
}

func (f *Fetcher) startDownloads() {
	batch, parallel := f.mirrors.shape()
	if parallel == 0 {
		parallel = f.connections
	}
	// Some connections stay free for demanded blocks.
	parallel = max(parallel-max(parallel/20, 1), 1)
	for f.requests < parallel && f.loading < f.window.size {
		group := f.take(&f.uncached, min(batch, guessBatch, f.window.size/4))
		if group == nil {
			return
		}
		f.requests++
		f.loading += len(group)
		f.workers.Go(func() { f.downloadGuesses(group) })
	}
}

// take removes the first n guesses of a queue, or all that it has. It returns
// nil if there is no room for them.
func (f *Fetcher) take(queue *list.List, n int) []*fetch {
	if n = min(n, queue.Len()); n == 0 {
		return nil
	}
	for f.looking+f.loading+f.ahead.Len()+n > mostAhead {
		oldest := front(&f.ahead)
		if oldest == nil || time.Since(oldest.since) < staleGuess {
			return nil
		}
		f.drop(oldest)
	}
	group := make([]*fetch, n)
	for i := range group {
		group[i] = front(queue)
		group[i].moveTo(nil)
	}
	return group
}

func (f *Fetcher) lookUpGuesses(group []*fetch) {
	missed := f.lookUp(group)
	var demanded []*fetch
	f.mu.Lock()
	for _, e := range missed {
		if e.wanted {
			demanded = append(demanded, e)
		} else {
			e.moveTo(&f.uncached)
		}
	}
	f.lookups--
	f.looking -= len(group)
	f.dispatch()
	f.mu.Unlock()
	if len(demanded) > 0 {
		f.load(demanded)
	}
}

func (f *Fetcher) downloadGuesses(group []*fetch) {
	start := time.Now()
	unreachable := f.download(group)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.requests--
	f.loading -= len(group)
	f.window.adjust(len(group), time.Since(start))
	if unreachable {
		f.trim(&f.uncached, 0, 0)
	}
	f.dispatch()
}

// finish gives a fetch its outcome.
func (f *Fetcher) finish(e *fetch, outcome eris.Block) {
	e.block, e.finished = outcome, true
	if e.done != nil {
		close(e.done)
	}
	switch {
	case outcome.Err == nil:
		f.shelve(e)
	case e.waiters > 0 && transient(outcome.Err):
		e.moveTo(&f.failed)
	default:
		f.drop(e)
	}
}

// shelve puts a sound block at the young end of the list where it belongs.
func (f *Fetcher) shelve(e *fetch) {
	if !e.wanted {
		e.moveTo(&f.ahead)
		return
	}
	e.moveTo(&f.recent)
	if f.recent.Len() > mostRecent {
		f.drop(front(&f.recent))
	}
}

// trim drops the oldest of a list until it is short and young enough.
func (f *Fetcher) trim(l *list.List, most int, age time.Duration) {
	for l.Len() > most || l.Len() > 0 && time.Since(front(l).since) > age {
		f.drop(front(l))
	}
}

func (f *Fetcher) drop(e *fetch) {
	delete(f.fetches, e.key)
	e.moveTo(nil)
	e.dropped = true
	e.recycle()
}

// recycle frees the buffer of a dropped fetch once nobody is copying from it.
func (e *fetch) recycle() {
	if e.dropped && e.waiters == 0 && e.block.Data != nil {
		recycleBuffer(e.block.Data)
		e.block.Data = nil
	}
}

// moveTo makes the fetch the youngest of a list, or with nil of none.
func (e *fetch) moveTo(l *list.List) {
	if e.list != nil {
		e.list.Remove(e.place)
	}
	e.list, e.place = l, nil
	if l != nil {
		e.place, e.since = l.PushBack(e), time.Now()
	}
}

func front(l *list.List) *fetch {
	if l.Len() == 0 {
		return nil
	}
	return l.Front().Value.(*fetch)
}
