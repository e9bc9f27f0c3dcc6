package fetch

import (
	"container/list"
	"time"

	"github.com/erisfs/erisfs/eris"
)

// A queue holds entries, oldest first. An entry is in at most one queue, and can
// leave it from any place.
type queue struct{ entries list.List }

// A place is where an entry is queued. It is zero while the entry is in no queue.
type place struct {
	queue   *queue
	element *list.Element
	since   time.Time
}

func (q *queue) len() int { return q.entries.Len() }

// push makes e the newest entry of q, and takes it out of any other queue.
func (q *queue) push(e *entry) {
	e.dequeue()
	e.place = place{q, q.entries.PushBack(e), time.Now()}
}

func (e *entry) dequeue() {
	if e.place.queue != nil {
		e.place.queue.entries.Remove(e.place.element)
		e.place = place{}
	}
}

// oldest returns the first entry of a queue that is not empty.
func (q *queue) oldest() *entry { return q.entries.Front().Value.(*entry) }

// hasOlder reports whether an entry has been in the queue for longer than age.
func (q *queue) hasOlder(age time.Duration) bool {
	return q.len() > 0 && time.Since(q.oldest().place.since) > age
}

// measure returns how many of the oldest entries, up to limit, go in one request.
// It keeps runs of neighbouring blocks whole, since a packed store reads a run as
// one range, and halves a run that is a little too long.
func (q *queue) measure(limit int) int {
	n := 0
	for next := q.entries.Front(); next != nil; {
		var length int
		length, next = runFrom(next, 2*limit)
		switch {
		case n+length <= limit:
			n += length
		case n > 0:
			return n
		default:
			return (length + 1) / 2
		}
	}
	return n
}

// runFrom returns the length, up to limit, of the run that starts at an element,
// and the element after it. A block without a position is a run of its own.
func runFrom(first *list.Element, limit int) (length int, next *list.Element) {
	at := first.Value.(*entry).at
	for length, next = 1, first.Next(); length < limit && next != nil; length, next = length+1, next.Next() {
		if at == (eris.Position{}) || next.Value.(*entry).at != Advance(at, length) {
			break
		}
	}
	return length, next
}

// take removes the n oldest entries. The queue must have them.
func (q *queue) take(n int) []*entry {
	group := make([]*entry, n)
	for i := range group {
		group[i] = q.oldest()
		group[i].dequeue()
	}
	return group
}
