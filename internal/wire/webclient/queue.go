package webclient

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/erisfs/erisfs/internal/wire/priority"
	"github.com/erisfs/erisfs/internal/wire/retry"
)

const (
	// streamsPerConnection is how many HTTP/2 streams stand in for one connection.
	streamsPerConnection = 4
	// timerSlack is how much lateness of a timer the next request makes up for.
	timerSlack = 2 * time.Millisecond
)

// A queue admits the requests to one store: a bounded number at once, at the pace
// that the host allows, and read-ahead after all others.
type queue struct {
	connections int

	mu           sync.Mutex // guards the rest
	multiplexed  bool       // the last reply came by HTTP/2
	active       int
	waiting      []*waiter // oldest first
	pace         pace
	lastAccepted time.Time
	next         time.Time   // before which no request is admitted
	timer        *time.Timer // set while it runs towards next
}

type waiter struct {
	ctx      context.Context
	admitted chan struct{}
}

// enter waits for a request's turn. Unless it fails, the caller must call leave.
func (q *queue) enter(ctx context.Context) error {
	w := &waiter{ctx, make(chan struct{})}
	q.mu.Lock()
	q.waiting = append(q.waiting, w)
	q.admit()
	q.mu.Unlock()
	select {
	case <-w.admitted:
		return nil
	case <-ctx.Done():
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if i := slices.Index(q.waiting, w); i >= 0 {
		q.waiting = slices.Delete(q.waiting, i, i+1)
	} else {
		q.active--
		q.admit()
	}
	return ctx.Err()
}

func (q *queue) leave() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.active--
	q.admit()
}

// admit lets in as many requests as may go now. It needs q.mu held.
func (q *queue) admit() {
	for len(q.waiting) > 0 && q.active < q.capacity() {
		if interval := q.pace.interval(); interval > 0 {
			now := time.Now()
			if now.Before(q.next) {
				q.admitLater()
				return
			}
			q.next = now.Add(interval - min(now.Sub(q.next), timerSlack))
		}
		i := max(slices.IndexFunc(q.waiting, func(w *waiter) bool { return !priority.IsBackground(w.ctx) }), 0)
		close(q.waiting[i].admitted)
		q.waiting = slices.Delete(q.waiting, i, i+1)
		q.active++
	}
}

func (q *queue) admitLater() {
	if q.timer != nil {
		return
	}
	q.timer = time.AfterFunc(time.Until(q.next), func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.timer = nil
		q.admit()
	})
}

func (q *queue) capacity() int {
	if q.multiplexed {
		return q.connections * streamsPerConnection
	}
	return q.connections
}

// parallelism returns how many requests are of use at once. Under a rate limit
// that is a second's worth, since more would only wait here.
func (q *queue) parallelism() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.pace.interval() == 0 {
		return q.capacity()
	}
	return min(q.capacity(), int(math.Ceil(q.pace.rate))+2)
}

// observe takes note of a reply. While a host that limits its rate keeps
// answering, the time that requests wait for it does not count as silence.
func (q *queue) observe(ctx context.Context, a answer, multiplexed bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.multiplexed = multiplexed
	q.pace.observe(a)
	if a.refused {
		return
	}
	q.lastAccepted = time.Now()
	if q.pace.rate > 0 {
		retry.Extend(ctx)
		for _, w := range q.waiting {
			retry.Extend(w.ctx)
		}
	}
}

// acceptedWithin reports whether the host has lately accepted any request.
func (q *queue) acceptedWithin(d time.Duration) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return time.Since(q.lastAccepted) < d
}
