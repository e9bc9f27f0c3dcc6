package retry

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

// A Mode says what an attempt does at a host that limits its rate of requests.
type Mode int

const (
	// Fixed keeps the time limit, because another store could be asked.
	Fixed Mode = iota
	// Queue lets [Extend] move the time limit.
	Queue
	// Resend also lets the transport send a refused request again. It is for calls
	// of many requests, which would otherwise fail whole for one refusal.
	Resend
)

// An Attempt is a context with a time limit that [Extend] can move.
type Attempt struct {
	context.Context
	parent  context.Context
	cancel  context.CancelCauseFunc
	backoff *Backoff
	mode    Mode
	repeat  bool
	limit   time.Duration
	started time.Time

	mu      sync.Mutex // guards the rest
	renewed time.Time  // the start, or the last extension
	timer   *time.Timer
}

type attemptKey struct{}

// Start begins an attempt, which the caller must end.
func (b *Backoff) Start(ctx context.Context, limit time.Duration, mode Mode) *Attempt {
	now := time.Now()
	a := &Attempt{parent: ctx, backoff: b, mode: mode, repeat: b.repeat || IsRepeat(ctx), limit: limit, started: now, renewed: now}
	a.Context, a.cancel = context.WithCancelCause(ctx)
	a.timer = time.AfterFunc(limit, func() { a.cancel(context.DeadlineExceeded) })
	return a
}

// End cancels the attempt, and adds its extensions to the time that the call has.
func (a *Attempt) End() {
	a.cancel(nil)
	a.mu.Lock()
	defer a.mu.Unlock()
	a.timer.Stop()
	a.backoff.since = a.backoff.since.Add(a.renewed.Sub(a.started))
}

// Explain turns an error that the time limit caused into one that names the store
// and wraps [ErrTimedOut]. It must be called before End.
func (a *Attempt) Explain(store fmt.Stringer, err error) error {
	switch {
	case err == nil || a.Err() == nil:
		return err
	case a.parent.Err() != nil:
		return a.parent.Err()
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, context.Canceled):
		return timedOut(store)
	}
	return err
}

// Deadline implements context.Context. The result holds until the next extension.
func (a *Attempt) Deadline() (time.Time, bool) {
	a.mu.Lock()
	own := a.renewed.Add(a.limit)
	a.mu.Unlock()
	if outer, ok := a.parent.Deadline(); ok && outer.Before(own) {
		return outer, true
	}
	return own, true
}

// Err implements context.Context. After the time limit, a context that is derived
// from this one has context.DeadlineExceeded as its cause only.
func (a *Attempt) Err() error {
	err := a.Context.Err()
	if err != nil && errors.Is(context.Cause(a.Context), context.DeadlineExceeded) {
		return context.DeadlineExceeded
	}
	return err
}

// Value implements context.Context.
func (a *Attempt) Value(key any) any {
	if key == (attemptKey{}) {
		return a
	}
	return a.Context.Value(key)
}

func attemptOf(ctx context.Context) *Attempt {
	a, _ := ctx.Value(attemptKey{}).(*Attempt)
	return a
}

// Extend gives the attempts that ctx belongs to their whole time limit again,
// because they are making progress or waiting in a queue that moves.
func Extend(ctx context.Context) {
	for a := attemptOf(ctx); a != nil && a.mode != Fixed; a = attemptOf(a.parent) {
		a.mu.Lock()
		if a.Context.Err() == nil {
			a.renewed = time.Now()
			a.timer.Reset(a.limit)
		}
		a.mu.Unlock()
	}
}

// IsRepeat reports whether ctx belongs to a call that has failed before.
func IsRepeat(ctx context.Context) bool {
	a := attemptOf(ctx)
	return a != nil && a.repeat
}

// MayWait reports whether ctx belongs to an attempt that can spend d on waiting for
// a busy host, and have as long again for its work.
func MayWait(ctx context.Context, d time.Duration) bool {
	a := attemptOf(ctx)
	deadline, _ := ctx.Deadline()
	return a != nil && a.mode != Fixed && d < time.Until(deadline)/2
}

// MayResend reports whether ctx belongs to an attempt in the mode [Resend].
func MayResend(ctx context.Context) bool {
	a := attemptOf(ctx)
	return a != nil && a.mode == Resend
}
