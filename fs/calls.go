//go:build linux || darwin

package fs

import (
	"context"
	"sync"
	"time"
)

const (
	// maxActive bounds the calls that work in the tree at once, and so the
	// memory that they use there.
	maxActive = 96
	// tick is how often the calls in progress are checked.
	tick = 100 * time.Millisecond
	// stallTicks is the age from which a call is taken to be waiting for a store.
	// It then no longer counts as active, so that it cannot delay reads of cached data.
	stallTicks = 3
)

// A call tracks one FUSE request while it runs, so that it can be cancelled. Calls
// and their contexts are reused, so that a request costs no allocation, goroutine or timer.
type call struct {
	ctx    context.Context
	cancel context.CancelFunc

	// The rest is guarded by calls.mu.
	interrupt <-chan struct{} // closed on a signal to the caller, or on unmount
	tid       uint32          // the calling thread
	busy      bool
	age       int // in ticks
	limit     int // the age at which the call is cancelled; 0 for none
}

// calls limits how many requests run at once, and cancels those whose caller is gone.
type calls struct {
	parent context.Context
	wake   chan struct{}

	mu       sync.Mutex // guards all below
	room     sync.Cond  // signalled when active falls
	all      []*call
	idle     []*call
	active   int // busy calls that have not stalled
	begun    int64
	watching bool
}

func newCalls(ctx context.Context) *calls {
	cs := &calls{parent: ctx, wake: make(chan struct{}, 1)}
	cs.room.L = &cs.mu
	return cs
}

// begin waits until fewer than maxActive calls are active, and starts one. The
// caller must pass it to end.
func (cs *calls) begin(interrupt <-chan struct{}, tid uint32, limit int) *call {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	for cs.active >= maxActive {
		cs.room.Wait()
	}
	cs.active++
	cs.begun++
	if !cs.watching {
		cs.watching = true
		cs.wake <- struct{}{}
	}
	var c *call
	if last := len(cs.idle) - 1; last >= 0 {
		c, cs.idle = cs.idle[last], cs.idle[:last]
	} else {
		c = new(call)
		cs.all = append(cs.all, c)
	}
	if c.ctx == nil || c.ctx.Err() != nil {
		c.ctx, c.cancel = context.WithCancel(cs.parent)
	}
	c.interrupt, c.tid, c.busy, c.age, c.limit = interrupt, tid, true, 0, limit
	return c
}

func (cs *calls) end(c *call) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if c.age < stallTicks {
		cs.active--
		cs.room.Signal()
	}
	c.busy = false
	cs.idle = append(cs.idle, c)
}

// age returns the number of ticks that a call has lasted.
func (cs *calls) age(c *call) int {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	return c.age
}

func (cs *calls) counts() (begun int64, stalled int) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	return cs.begun, len(cs.all) - len(cs.idle) - cs.active
}

// watch checks the calls at every tick until done is closed. It sleeps while there are none.
func (cs *calls) watch(done <-chan struct{}, connected func() bool) {
	for {
		select {
		case <-done:
			cs.release()
			return
		case <-cs.wake:
		}
		for busy := true; busy; {
			time.Sleep(tick)
			var interrupted []interruption
			interrupted, busy = cs.advance()
			cs.abandon(interrupted, connected)
		}
	}
}

// An interruption identifies an interrupted request, whose call may since have been reused.
type interruption struct {
	call      *call
	interrupt <-chan struct{}
	tid       uint32
}

// advance ages the calls by a tick. It returns those that were interrupted, and
// whether any call is in progress.
func (cs *calls) advance() (interrupted []interruption, busy bool) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	for _, c := range cs.all {
		if !c.busy {
			continue
		}
		busy = true
		c.age++
		if c.age == stallTicks {
			cs.active--
			cs.room.Signal()
		}
		if c.age == c.limit {
			c.cancel()
		}
		select {
		case <-c.interrupt:
			interrupted = append(interrupted, interruption{c, c.interrupt, c.tid})
		default:
		}
	}
	cs.watching = busy
	return interrupted, busy
}

// abandon cancels the interrupted calls whose answer nobody will see. The
// kernel interrupts a request only once, perhaps for a signal that the caller
// survives, so the caller is checked again at every tick.
func (cs *calls) abandon(interrupted []interruption, connected func() bool) {
	unmounted := len(interrupted) > 0 && !connected()
	for _, in := range interrupted {
		if !unmounted && !dying(in.tid) {
			continue
		}
		cs.mu.Lock()
		if in.call.busy && in.call.interrupt == in.interrupt {
			in.call.cancel()
		}
		cs.mu.Unlock()
	}
}

// release detaches the contexts from their parent, which may outlive the mount.
func (cs *calls) release() {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	for _, c := range cs.all {
		c.cancel()
	}
}
