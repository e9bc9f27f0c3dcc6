package store

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/erisfs/erisfs/eris"
)

const (
	// putPiece bytes go to the store in one call, which has the whole timeout.
	putPiece = 1 << 20
	// putsAtOnce is the most pieces in flight.
	putsAtOnce = 32
	// hasPiece references are asked about in one call.
	hasPiece = 4096
	// syncTimeouts is how many timeouts a server may take to flush its disk.
	syncTimeouts = 10
)

// Retry wraps a remote store. It checks what is read, and repeats with back-off
// a call that met no answer or wrong bytes. It leaves a store alone for as long
// as a [BusyError] asks, up to a minute.
func Retry(s Store, o RetryOptions) Store {
	reads := NewMirrors([]Store{s}, o)
	return &retrying{
		Store: s, reads: reads, remote: reads.remotes[0],
		gate: gate{window: window{size: putPiece, least: putPiece, most: putsAtOnce * putPiece}},
	}
}

type retrying struct {
	Store
	reads  *Mirrors
	remote *remote
	gate   gate
}

func (r *retrying) Unwrap() Store { return r.Store }

func (r *retrying) Get(ctx context.Context, blocks []eris.Block) { r.reads.Get(ctx, blocks) }

func (r *retrying) Put(ctx context.Context, blocks []eris.Block) error {
	pieces, piecesCtx := errgroup.WithContext(ctx)
	for len(blocks) > 0 {
		n, bytes := 0, 0
		// The slack lets a few tree nodes travel with a full piece of leaves.
		for n < len(blocks) && (bytes < putPiece || len(blocks)-n <= 4) {
			n, bytes = n+1, bytes+len(blocks[n].Data)
		}
		piece := blocks[:n]
		blocks = blocks[n:]
		if err := r.gate.enter(piecesCtx, bytes); err != nil {
			pieces.Go(func() error { return err })
			break
		}
		pieces.Go(func() error {
			start := time.Now()
			err := r.repeat(piecesCtx, 0, func(ctx context.Context) error { return r.Store.Put(ctx, piece) })
			r.gate.leave(bytes, time.Since(start), err)
			return err
		})
	}
	return pieces.Wait()
}

func (r *retrying) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	all := make([]bool, 0, len(refs))
	// Without batches each reference is a request, so fewer fit in the timeout.
	for piece := range slices.Chunk(refs, min(hasPiece, 512*r.remote.batchSize())) {
		var found []bool
		err := r.repeat(ctx, 0, func(ctx context.Context) (err error) {
			found, err = r.Store.Has(ctx, piece)
			return err
		})
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}

func (r *retrying) Sync(ctx context.Context) error {
	return r.repeat(ctx, syncTimeouts*r.reads.timeout, r.Store.Sync)
}

func (r *retrying) Close() error {
	r.reads.Close()
	return r.Store.Close()
}

// repeat calls do until the store answers or patience ends. Each attempt may
// take at least the given time.
func (r *retrying) repeat(ctx context.Context, least time.Duration, do func(context.Context) error) error {
	p := newPatience(r.reads.timeout)
	for {
		err := r.remote.call(ctx, max(p.limit(), least), do)
		if !transient(err) {
			return err
		}
		if !p.pause(ctx, r.remote.stranger(err)) {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			r.remote.complain(err)
			return err
		}
	}
}

// A gate lets a window of bytes be written at once.
type gate struct {
	mu       sync.Mutex // guards all fields
	window   window
	inFlight int
	next     *departure // nil while nobody waits
}

// A departure is the end of a write, which those at the gate wait for.
type departure struct {
	done chan struct{}
	err  error // set if the write found the store unreachable
}

// enter waits for room. It fails if a write ahead finds the store unreachable,
// so that those who wait do not each spend a timeout of their own.
func (g *gate) enter(ctx context.Context, bytes int) error {
	for ctx.Err() == nil {
		g.mu.Lock()
		if g.inFlight < g.window.size {
			g.inFlight += bytes
			g.mu.Unlock()
			return nil
		}
		if g.next == nil {
			g.next = &departure{done: make(chan struct{})}
		}
		next := g.next
		g.mu.Unlock()
		select {
		case <-ctx.Done():
		case <-next.done:
			if next.err != nil {
				return next.err
			}
		}
	}
	return ctx.Err()
}

func (g *gate) leave(bytes int, took time.Duration, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.inFlight -= bytes
	if err == nil {
		g.window.adjust(bytes, took)
	}
	if g.next != nil {
		if errors.Is(err, eris.ErrUnreachable) {
			g.next.err = err
		}
		close(g.next.done)
		g.next = nil
	}
}
