package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/erisfs/erisfs/eris"
)

const (
	firstProbe   = time.Second
	longestProbe = 30 * time.Second
	// longestRest bounds what a store's Retry-After can ask for.
	longestRest = time.Minute
	// complaintEvery keeps a long outage, or a flapping store, from filling the log.
	complaintEvery = time.Minute
)

// errStalled marks an attempt that was ended for taking too long.
var errStalled = errors.New("did not answer in time")

// A remote is a store with a memory of how it has behaved.
type remote struct {
	store Store
	log   *slog.Logger

	mu         sync.Mutex // guards the rest
	answered   bool       // ever
	down       bool
	probeAt    time.Time
	probeEvery time.Duration
	restUntil  time.Time
	restErr    error
	complained time.Time
}

// resting returns the store's own error while it wants to be left alone.
func (r *remote) resting() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Now().Before(r.restUntil) {
		return r.restErr
	}
	return nil
}

// blame turns the end of an attempt's time into the store's error, and sees to it
// that an error names the store.
func (r *remote) blame(ctx, attempt context.Context, err error) error {
	switch {
	case err == nil:
		return nil
	case attempt.Err() == nil:
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, attempt.Err()):
		return fmt.Errorf("%w: %s %w", eris.ErrUnreachable, r.store, errStalled)
	}
	if name := r.store.String(); !strings.Contains(err.Error(), name) {
		return fmt.Errorf("%s: %w", name, err)
	}
	return err
}

// observe takes note of one outcome. A store is down when a whole attempt got
// no answer, so callers pass the outcome that speaks best of it last.
func (r *remote) observe(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !errors.Is(err, eris.ErrUnreachable) {
		r.answered, r.down = true, false
		return
	}
	now := time.Now()
	if !r.down {
		r.down, r.probeEvery, r.probeAt = true, firstProbe, now.Add(firstProbe)
	}
	if busy, ok := errors.AsType[*BusyError](err); ok {
		r.answered = true
		if until := now.Add(min(busy.After, longestRest)); until.After(r.restUntil) {
			r.restUntil, r.restErr = until, err
		}
	}
}

func (r *remote) isDown() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.down
}

// stranger reports whether err is a prompt failure of a store that has never
// answered.
func (r *remote) stranger(err error) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return !r.answered && !errors.Is(err, errStalled)
}

// claimProbe reports whether the caller should see if the store is back.
func (r *remote) claimProbe() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := time.Now()
	if !r.down || now.Before(r.probeAt) {
		return false
	}
	r.probeEvery = min(2*r.probeEvery, longestProbe)
	r.probeAt = now.Add(r.probeEvery)
	return true
}

func (r *remote) complain(err error) {
	r.mu.Lock()
	due := r.log != nil && (r.complained.IsZero() || time.Since(r.complained) >= complaintEvery)
	if due {
		r.complained = time.Now()
	}
	r.mu.Unlock()
	if due {
		r.log.Warn("store failed", "store", r.store.String(), "error", err)
	}
}

// get makes one attempt at the blocks, and checks them. It reports whether the
// store was asked.
func (r *remote) get(ctx context.Context, blocks []eris.Block, limit time.Duration) bool {
	if err := r.resting(); err != nil {
		failAll(blocks, err)
		return false
	}
	attempt, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	r.store.Get(attempt, blocks)
	var unreachable error
	answered := false
	for i := range blocks {
		b := &blocks[i]
		if b.Err = r.blame(ctx, attempt, b.Err); !errors.Is(b.Err, eris.ErrUnreachable) {
			answered = true
		} else if _, busy := errors.AsType[*BusyError](b.Err); busy || unreachable == nil {
			unreachable = b.Err
		}
	}
	if ctx.Err() == nil && unreachable != nil {
		r.observe(unreachable)
	}
	if ctx.Err() == nil && answered {
		r.observe(nil)
	}
	r.check(blocks)
	return true
}

// check is eris.Check with the store's name in its errors.
func (r *remote) check(blocks []eris.Block) {
	given := make([]bool, len(blocks))
	for i := range blocks {
		given[i] = blocks[i].Err == nil
	}
	eris.Check(blocks)
	for i := range blocks {
		if b := &blocks[i]; given[i] && b.Err != nil {
			b.Err = fmt.Errorf("%w, as %s gives it", b.Err, r.store)
		}
	}
}

// call makes one attempt at anything but a read.
func (r *remote) call(ctx context.Context, limit time.Duration, do func(context.Context) error) error {
	if err := r.resting(); err != nil {
		return err
	}
	attempt, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	err := r.blame(ctx, attempt, do(attempt))
	if ctx.Err() == nil {
		r.observe(err)
	}
	return err
}

func (r *remote) batchSize() int {
	if b, ok := As[Batcher](r.store); ok {
		return max(b.BatchSize(), 1)
	}
	return 1
}
