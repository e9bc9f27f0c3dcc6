package fetch

import "time"

// Amounts are in blocks, each of which takes a buffer of 32 KiB.
const (
	maxQueued = 8192 // hints that wait; the oldest make way
	maxAhead  = 1792 // blocks in flight or unread: 56 MiB

	firstWindow = 128
	minWindow   = 8
	maxWindow   = 1024

	// maxRun is the longest request: 8 MiB. A reader waits for all of a request, so
	// none takes more than a quarter of the window either.
	maxRun = 256
	// A run is looked up lookupBatch blocks at a time, and its readers get each batch at once.
	lookupBatch = 32
	maxLookups  = 3

	// For missMemory after a demand had to be downloaded, another is expected, and
	// would wait behind read-ahead. That is then kept to two round trips' worth, but
	// to no less than shortQueue and minShortWindow.
	missMemory     = 500 * time.Millisecond
	shortQueue     = 100 * time.Millisecond
	minShortWindow = 16

	// hintLifetime is the age at which a hint that still waits is dropped.
	hintLifetime = 30 * time.Second
)

// readAhead decides which hinted blocks to get next, and how many at once. It does
// no I/O. The Fetcher's mutex guards it.
type readAhead struct {
	table *table
	meter *meter

	toLookUp   queue // hints to look for in the cache
	toDownload queue // hints that the cache lacks
	toFill     queue // fills, which wait behind those

	lookups, downloads inFlight
	window             Window // bounds downloads.blocks
	lastMiss           time.Time
}

// inFlight counts the work that has been started and has not ended.
type inFlight struct{ requests, blocks int }

func (f *inFlight) start(blocks int) { f.requests, f.blocks = f.requests+1, f.blocks+blocks }
func (f *inFlight) end(blocks int)   { f.requests, f.blocks = f.requests-1, f.blocks-blocks }

func (r *readAhead) dropOldHints() {
	r.table.trim(&r.toLookUp, maxQueued, hintLifetime)
	r.table.trim(&r.toDownload, maxQueued, hintLifetime)
	r.table.trim(&r.toFill, maxQueued, hintLifetime)
}

// pending counts the blocks that are being downloaded ahead, or wait for that.
func (r *readAhead) pending() int { return r.downloads.blocks + r.toDownload.len() + r.toFill.len() }

// nextLookup returns the blocks to look for in the cache now, or nil.
func (r *readAhead) nextLookup() []*entry {
	if r.lookups.requests >= maxLookups {
		return nil
	}
	return r.take(&r.toLookUp, maxRun, &r.lookups)
}

// lookedUp ends a lookup of n blocks and queues those that were missed, except for
// the ones that have been demanded meanwhile, which it returns.
func (r *readAhead) lookedUp(n int, missed []*entry) (demanded []*entry) {
	r.lookups.end(n)
	for _, e := range missed {
		if e.demanded {
			demanded = append(demanded, e)
		} else {
			r.toDownload.push(e)
		}
	}
	return demanded
}

// nextDownload returns the blocks to ask the source for now, in one request, or nil.
func (r *readAhead) nextDownload(limits Limits) []*entry {
	// Some connections stay free for demands.
	requests := max(limits.Requests-max(limits.Requests/20, 1), 1)
	window := r.window.Size
	if short := r.meter.blocksIn(max(2*r.meter.delay, shortQueue)); short > 0 && time.Since(r.lastMiss) < missMemory {
		window = min(window, max(short, minShortWindow))
	}
	if r.downloads.requests >= requests || r.downloads.blocks >= window {
		return nil
	}
	from := &r.toDownload
	if from.len() == 0 {
		from = &r.toFill
	}
	return r.take(from, min(limits.Batch, maxRun, r.window.Size/4, window), &r.downloads)
}

// downloaded ends a download of n blocks. If the source gave no answer, the hints
// that wait are dropped, so that they do not each spend a timeout.
func (r *readAhead) downloaded(n int, took time.Duration, unreachable bool) {
	r.downloads.end(n)
	r.window.Adjust(n, took)
	if unreachable {
		r.table.trim(&r.toDownload, 0, 0)
		r.table.trim(&r.toFill, 0, 0)
	}
}

// take starts work on up to n entries of a queue, if there is memory for them.
func (r *readAhead) take(q *queue, n int, work *inFlight) []*entry {
	n = q.measure(n)
	if n == 0 || !r.table.limitUnread(maxAhead-r.lookups.blocks-r.downloads.blocks-n) {
		return nil
	}
	work.start(n)
	return q.take(n)
}
