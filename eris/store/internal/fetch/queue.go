package fetch

import (
	"container/list"
	"time"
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

// take removes the n entries that go in the next request. The queue must have them.
func (q *queue) take(n int) []*entry {
	group := make([]*entry, n)
	for i := range group {
		group[i] = q.oldest()
		group[i].dequeue()
	}
	return group
}
