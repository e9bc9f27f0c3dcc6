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
	"github.com/erisfs/erisfs/internal/wire/retry"
)

const (
	firstProbe   = time.Second
	longestProbe = 30 * time.Second
	// maxRetryAfter bounds what a store's Retry-After can ask for.
	maxRetryAfter = time.Minute
	// logEvery keeps a long outage, or a flapping store, from filling the log.
	logEvery = time.Minute
)

// A remote is a store with a memory of how it has behaved.
type remote struct {
	store Store
	log   *slog.Logger

	mu          sync.Mutex // guards the rest
	answered    bool       // ever
	down        bool
	probeAt     time.Time
	probeEvery  time.Duration
	pausedUntil time.Time
	pauseErr    error
	logged      time.Time
}

// awaitPause waits until the store's Retry-After has passed, so that all callers
// resume together and none misses every gap between two pauses. If the attempt
// cannot wait that long, it returns the store's last refusal at once.
func (r *remote) awaitPause(attempt context.Context) error {
	r.mu.Lock()
	until, refusal := r.pausedUntil, r.pauseErr
	r.mu.Unlock()
	pause := time.Until(until)
	if pause <= 0 {
		return nil
	}
	if !retry.MayWait(attempt, pause) {
		return refusal
	}
	select {
	case <-attempt.Done():
		return refusal
	case <-time.After(pause):
		return nil
	}
}

// explain turns the end of an attempt's time into the store's error, and sees to
// it that an error names the store.
func (r *remote) explain(attempt *retry.Attempt, err error) error {
	return r.named(attempt.Explain(r.store, err))
}

func (r *remote) named(err error) error {
	if err == nil || isContextError(err) {
		return err
	}
	if name := r.store.String(); !strings.Contains(err.Error(), name) {
		return fmt.Errorf("%s: %w", name, err)
	}
	return err
}

// observe takes note of one outcome. A store is down only if a whole attempt got
// no answer, so callers pass any answer last.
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
		if until := now.Add(min(busy.After, maxRetryAfter)); until.After(r.pausedUntil) {
			r.pausedUntil, r.pauseErr = until, err
		}
	}
}

func (r *remote) isDown() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.down
}

// neverAnswered reports whether err is a prompt failure of a store that has never
// answered.
func (r *remote) neverAnswered(err error) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return !r.answered && !errors.Is(err, retry.ErrTimedOut)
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

// logOutage logs that a call failed for good, unless it did so lately.
func (r *remote) logOutage(err error) {
	r.mu.Lock()
	due := r.log != nil && (r.logged.IsZero() || time.Since(r.logged) >= logEvery)
	if due {
		r.logged = time.Now()
	}
	r.mu.Unlock()
	if due {
		r.log.Warn("store failed", "store", r.store.String(), "error", err)
	}
}

// get makes one attempt at the blocks, and checks them. It reports whether the
// store was asked.
func (r *remote) get(attempt *retry.Attempt, blocks []eris.Block) bool {
	if err := r.awaitPause(attempt); err != nil {
		failAll(blocks, err)
		return false
	}
	r.store.Get(attempt, blocks)
	var unreachable error
	answered := false
	for i := range blocks {
		b := &blocks[i]
		b.Err = r.explain(attempt, b.Err)
		_, busy := errors.AsType[*BusyError](b.Err)
		switch {
		case isContextError(b.Err):
		case !errors.Is(b.Err, eris.ErrUnreachable):
			answered = true
		case busy || unreachable == nil:
			unreachable = b.Err
		}
	}
	if unreachable != nil {
		r.observe(unreachable)
	}
	if answered {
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
func (r *remote) call(attempt context.Context, do func(context.Context) error) error {
	if err := r.awaitPause(attempt); err != nil {
		return err
	}
	err := r.named(do(attempt))
	if !isContextError(err) {
		r.observe(err)
	}
	return err
}

// isContextError reports whether err says no more than that a context ended.
func isContextError(err error) bool {
	return (errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded)) && !errors.Is(err, eris.ErrUnreachable)
}

func (r *remote) batchSize() int {
	if b, ok := As[Batcher](r.store); ok {
		return max(b.BatchSize(), 1)
	}
	return 1
}
