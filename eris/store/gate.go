package store

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store/internal/fetch"
)

// A gate lets a window of bytes be written at once.
type gate struct {
	mu       sync.Mutex // guards all fields
	window   fetch.Window
	inFlight int
	next     *writeEnd // nil while nobody waits
}

// A writeEnd is the end of a write, which writers wait for when the window is full.
type writeEnd struct {
	done chan struct{}
	err  error // set if the write found the store unreachable
}

// enter waits for room. It fails if a write ahead finds the store unreachable,
// so that those who wait do not each spend a timeout of their own.
func (g *gate) enter(ctx context.Context, bytes int) error {
	for ctx.Err() == nil {
		g.mu.Lock()
		if g.inFlight < g.window.Size {
			g.inFlight += bytes
			g.mu.Unlock()
			return nil
		}
		if g.next == nil {
			g.next = &writeEnd{done: make(chan struct{})}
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
		g.window.Adjust(bytes, took)
	}
	if g.next != nil {
		if errors.Is(err, eris.ErrUnreachable) {
			g.next.err = err
		}
		close(g.next.done)
		g.next = nil
	}
}
