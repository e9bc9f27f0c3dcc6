package cache

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/erisfs/erisfs/cache/internal/link"
	"github.com/erisfs/erisfs/cache/internal/wire"
	"github.com/erisfs/erisfs/eris"
)

const (
	// maxQueued batches hold 24 MiB.
	maxQueued = 48
	// roomTimeout is how long a read waits for a full queue to move. After that,
	// blocks are dropped without waiting until it does.
	roomTimeout = 2 * time.Second
	// flushStall is how long a flush waits for the queue to move.
	flushStall   = 5 * time.Second
	closeTimeout = 30 * time.Second
)

var (
	forWrite   = link.Timeouts{Outage: 10 * time.Second, Reply: 30 * time.Second}
	errStalled = errors.New("the cache's keeper takes no blocks")
)

// A batch is a Put that is being filled or sent.
type batch struct {
	frame []byte
	refs  []eris.Reference
}

var batches = sync.Pool{New: func() any { return &batch{frame: make([]byte, 0, wire.MaxFrame)} }}

// writeBehind queues fetched blocks for the keeper, and serves them until they are there.
type writeBehind struct {
	link       *link.Link
	log        *slog.Logger
	maxBatches int // in the queue

	mu       sync.RWMutex
	queue    []*batch
	pending  map[eris.Reference][]byte // in the queue or being sent
	sending  bool                      // a goroutine works through the queue
	added    int64                     // batches, ever
	sent     int64                     // of those, the ones that are stored or dropped
	moved    chan struct{}             // closed and replaced when sent grows
	stalled  bool
	failure  error // since the last flush
	reported bool
}

func newWriteBehind(l *link.Link, o Options) *writeBehind {
	// A small cache takes blocks slowly, and would only drop what a long queue brings.
	maxBatches := min(maxQueued, cmp.Or(o.Size, DefaultSize)/4/int64(wire.MaxPayload))
	return &writeBehind{
		link: l, log: o.Log, maxBatches: int(maxBatches),
		pending: make(map[eris.Reference][]byte), moved: make(chan struct{}),
	}
}

// get fills a block if it is on its way to the keeper.
func (w *writeBehind) get(b *eris.Block) bool {
	w.mu.RLock()
	defer w.mu.RUnlock()
	data, ok := w.pending[b.Ref]
	if !ok || len(data) > len(b.Data) {
		return false
	}
	b.Data = b.Data[:copy(b.Data, data)]
	return true
}

func (w *writeBehind) has(refs []eris.Reference) []bool {
	w.mu.RLock()
	defer w.mu.RUnlock()
	found := make([]bool, len(refs))
	for i, ref := range refs {
		_, found[i] = w.pending[ref]
	}
	return found
}

// add queues copies of the checked blocks that have no error.
func (w *writeBehind) add(ctx context.Context, blocks []eris.Block) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, b := range blocks {
		if b.Err != nil {
			continue
		}
		last, err := w.room(ctx)
		if err != nil {
			w.failure = err
			continue
		}
		if _, queued := w.pending[b.Ref]; !queued {
			last.frame = wire.AppendBlock(last.frame, b.Ref, b.Data)
			last.refs = append(last.refs, b.Ref)
			w.pending[b.Ref] = last.frame[len(last.frame)-len(b.Data):]
		}
		if !w.sending {
			w.sending = true
			go w.send()
		}
	}
}

// room returns a batch that takes another block. The caller holds mu.
func (w *writeBehind) room(ctx context.Context) (*batch, error) {
	for {
		n := len(w.queue)
		switch {
		case n > 0 && len(w.queue[n-1].refs) < wire.MaxBlocks:
			return w.queue[n-1], nil
		case n < w.maxBatches:
			b := batches.Get().(*batch)
			b.frame, b.refs = wire.Begin(b.frame, wire.Put), b.refs[:0]
			w.queue = append(w.queue, b)
			w.added++
			return b, nil
		case w.stalled:
			return nil, errStalled
		}
		if err := w.awaitProgress(ctx, roomTimeout); err != nil {
			return nil, err
		}
	}
}

// awaitProgress waits until another batch is stored or dropped. It unlocks mu meanwhile.
func (w *writeBehind) awaitProgress(ctx context.Context, timeout time.Duration) (err error) {
	moved := w.moved
	w.mu.Unlock()
	select {
	case <-moved:
	case <-time.After(timeout):
	case <-ctx.Done():
		err = context.Cause(ctx)
	}
	w.mu.Lock()
	if err == nil && moved == w.moved {
		w.stalled = true
		return errStalled
	}
	return err
}

func (w *writeBehind) send() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for len(w.queue) > 0 {
		b := w.queue[0]
		w.queue[0], w.queue = nil, w.queue[1:]
		w.mu.Unlock()
		err := w.link.Do(context.Background(), forWrite, func(c *link.Conn) error { return c.Put(b.frame) })
		w.mu.Lock()

		if err != nil {
			w.failure = err
			// The link reports its own outages.
			if !w.reported && w.link.Up() {
				w.reported = true
				w.log.Warn("new blocks are not cached", "error", err)
			}
		}
		for _, ref := range b.refs {
			delete(w.pending, ref)
		}
		batches.Put(b)
		w.sent++
		close(w.moved)
		w.moved, w.stalled = make(chan struct{}), false
	}
	w.sending = false
}

func (w *writeBehind) flush(ctx context.Context) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	for goal := w.added; w.sent < goal; {
		if err := w.awaitProgress(ctx, flushStall); err != nil {
			return err
		}
	}
	err := w.failure
	w.failure = nil
	return err
}
