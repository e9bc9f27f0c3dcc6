package fetch

import (
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/storeerr"
)

const (
	maxRecent = 256 // blocks: 8 MiB
	// failureLifetime is how long a timeout answers for a block. The kernel repeats a
	// failed read at once, and its caller should not wait a second time.
	failureLifetime = 250 * time.Millisecond
	// unreadLifetime is the age from which a block that nobody read makes way.
	unreadLifetime = 3 * time.Second
)

// The size is part of the key because a buffer that is too short is an error,
// which another reader must not share.
type key struct {
	ref  eris.Reference
	size int
}

// An entry is one block, from the first hint or demand until it is dropped.
type entry struct {
	key   key
	at    eris.Position // from the hint or demand that started it
	place place

	hint     bool          // a hint has queued it
	fill     bool          // only a fill has asked for it ahead
	demanded bool          // by a Get, ever
	readers  int           // Gets that have yet to copy the block
	promote  func()        // set once it is being downloaded as read-ahead
	done     chan struct{} // made by the first reader that has to wait

	finished bool
	block    eris.Block // the outcome, which no longer changes once finished
	dropped  bool
}

// A table lets all readers of a block share one fetch, and keeps the outcome for a
// while. The Fetcher's mutex guards it and its entries.
type table struct {
	entries map[key]*entry
	// A finished entry is in one of these.
	unread queue // blocks that were read ahead, and not demanded yet
	filled queue // the same from fills, which make way at any time
	recent queue // blocks that were handed out, and may be demanded again
	failed queue // blocks that were just waited for in vain
}

// hint returns the entry to queue for a block, or nil if that is at hand or on its way.
func (t *table) hint(k key, at eris.Position) *entry {
	e, known := t.entries[k]
	if !known {
		return t.add(k, at)
	}
	waitingFill := e.fill && !e.finished && e.place.queue != nil
	e.fill = false
	if waitingFill {
		return e
	}
	t.touch(e)
	return nil
}

func (t *table) add(k key, at eris.Position) *entry {
	e := &entry{key: k, at: at}
	t.entries[k] = e
	return e
}

// join adds a reader to a block's entry, and reports whether the caller has to
// start the fetch. The reader waits for e.done unless it is nil, and then leaves.
func (t *table) join(k key, at eris.Position) (e *entry, start bool) {
	e, known := t.entries[k]
	if !known {
		e = t.add(k, at)
	}
	e.demanded = true
	e.readers++
	if e.finished {
		t.touch(e)
		return e, false
	}
	if e.done == nil {
		e.done = make(chan struct{})
	}
	if e.promote != nil {
		e.promote()
	}
	if known && e.place.queue == nil {
		return e, false // a worker has it
	}
	e.dequeue()
	if at != (eris.Position{}) {
		e.at = at
	}
	return e, true
}

func (t *table) leave(e *entry) {
	e.readers--
	e.freeIfUnused()
}

// finish gives an entry its outcome, and wakes its readers.
func (t *table) finish(e *entry, outcome eris.Block) {
	e.block, e.finished = outcome, true
	if e.done != nil {
		close(e.done)
	}
	switch {
	case outcome.Err == nil:
		t.touch(e)
	case e.readers > 0 && storeerr.Transient(outcome.Err):
		t.failed.push(e)
	default:
		t.drop(e)
	}
}

// touch makes a sound block the last of its kind to be dropped.
func (t *table) touch(e *entry) {
	switch {
	case !e.finished || e.block.Err != nil:
	case !e.demanded && e.fill:
		t.filled.push(e)
	case !e.demanded:
		t.unread.push(e)
	default:
		t.recent.push(e)
		if t.recent.len() > maxRecent {
			t.drop(t.recent.oldest())
		}
	}
}

// limitUnread drops filled blocks, and then old hinted ones, until there are at
// most n of both. It reports whether that was possible.
func (t *table) limitUnread(n int) bool {
	for t.filled.len() > 0 && t.filled.len()+t.unread.len() > n {
		t.drop(t.filled.oldest())
	}
	for t.unread.len() > n && t.unread.hasOlder(unreadLifetime) {
		t.drop(t.unread.oldest())
	}
	return t.unread.len() <= n
}

func (t *table) forgetOldFailures() { t.trim(&t.failed, maxRecent, failureLifetime) }

// trim drops the oldest entries of a queue until it is short and young enough.
func (t *table) trim(q *queue, length int, age time.Duration) {
	for q.len() > length || q.hasOlder(age) {
		t.drop(q.oldest())
	}
}

func (t *table) drop(e *entry) {
	delete(t.entries, e.key)
	e.dequeue()
	e.dropped = true
	e.freeIfUnused()
}

// freeIfUnused frees the buffer of a dropped entry once nobody is copying from it.
func (e *entry) freeIfUnused() {
	if e.dropped && e.readers == 0 && e.block.Data != nil {
		freeBuffer(e.block.Data)
		e.block.Data = nil
	}
}
