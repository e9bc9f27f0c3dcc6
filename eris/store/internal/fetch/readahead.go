package fetch

import "time"

// Amounts are in blocks, each of which takes a buffer of 32 KiB.
const (
	maxQueued = 8192 // hints that wait; the oldest make way
	maxAhead  = 1792 // blocks in flight or unread: 56 MiB

	firstWindow = 128
	minWindow   = 8
	maxWindow   = 1024

	// downloadBatch keeps a request short, since a reader may come to wait for it.
	downloadBatch = 32
	lookupBatch   = 32
	maxLookups    = 3

	// hintLifetime is the age at which a hint that still waits is dropped.
	hintLifetime = 30 * time.Second
)

// readAhead decides which hinted blocks to get next, and how many at once. It does
// no I/O. The Fetcher's mutex guards it.
type readAhead struct {
	table *table

	toLookUp   queue // hints to look for in the cache
	toDownload queue // hints that the cache lacks

	lookups, downloads inFlight
	window             Window // bounds downloads.blocks
}

// inFlight counts the work that has been started and has not ended.
type inFlight struct{ requests, blocks int }

func (f *inFlight) start(blocks int) { f.requests, f.blocks = f.requests+1, f.blocks+blocks }
func (f *inFlight) end(blocks int)   { f.requests, f.blocks = f.requests-1, f.blocks-blocks }

func (r *readAhead) dropOldHints() {
	r.table.trim(&r.toLookUp, maxQueued, hintLifetime)
	r.table.trim(&r.toDownload, maxQueued, hintLifetime)
}

// nextLookup returns the blocks to look for in the cache now, or nil.
func (r *readAhead) nextLookup() []*entry {
	if r.lookups.requests >= maxLookups {
		return nil
	}
	return r.take(&r.toLookUp, lookupBatch, &r.lookups)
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
	if r.downloads.requests >= requests || r.downloads.blocks >= r.window.Size {
		return nil
	}
	return r.take(&r.toDownload, min(limits.Batch, downloadBatch, r.window.Size/4), &r.downloads)
}

// downloaded ends a download of n blocks. If the source gave no answer, the hints
// that wait are dropped, so that they do not each spend a timeout.
func (r *readAhead) downloaded(n int, took time.Duration, unreachable bool) {
	r.downloads.end(n)
	r.window.Adjust(n, took)
	if unreachable {
		r.table.trim(&r.toDownload, 0, 0)
	}
}

// take starts work on up to n entries of a queue, if there is memory for them.
func (r *readAhead) take(q *queue, n int, work *inFlight) []*entry {
	n = min(n, q.len())
	if n == 0 || !r.table.limitUnread(maxAhead-r.lookups.blocks-r.downloads.blocks-n) {
		return nil
	}
	work.start(n)
	return q.take(n)
}
