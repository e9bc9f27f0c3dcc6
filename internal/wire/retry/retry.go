// Package retry repeats calls to a store that met no answer.
//
// A call has one timeout for all its attempts, with pauses between them that
// grow. The first attempt is cut short, in case only its connection is dead.
// [Do] is the whole loop; a caller that retries parts of a call builds its own
// from a [Backoff].
//
// Each [Attempt] is a context. Through it the layers below learn that a request
// is a repeat, and stop the clock while it waits its turn at a busy host.
package retry

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/storeerr"
)

// A Policy says how long [Do] keeps trying.
type Policy struct {
	// Timeout bounds the time for all attempts.
	Timeout time.Duration
	// MinAttempt, if set, is the time that an attempt gets whatever the timeout.
	MinAttempt time.Duration
	// MaxAttempts, if set, bounds their number.
	MaxAttempts int
	// MaxPause, if set, ends the call when the store asks for a longer pause.
	MaxPause time.Duration
	// NeverAnswered, if set, reports whether an error comes from a store that has
	// never answered: see [Backoff.Pause].
	NeverAnswered func(error) bool
}

// ErrTimedOut comes together with eris.ErrUnreachable when an attempt was ended
// for taking too long.
var ErrTimedOut = errors.New("did not answer in time")

// Do calls try until it succeeds, fails in a way that asking again cannot mend,
// or the policy ends it. It returns the last error, or the context's. The store
// is only named in the error for a timeout.
func Do(ctx context.Context, store fmt.Stringer, p Policy, try func(context.Context) error) error {
	backoff := NewBackoff(p.Timeout)
	for {
		attempt := backoff.Start(ctx, max(backoff.Limit(), p.MinAttempt), Resend)
		err := attempt.Explain(store, try(attempt))
		attempt.End()
		pause := pauseAskedFor(err)
		if !storeerr.Transient(err) || backoff.Failures()+1 == p.MaxAttempts || p.MaxPause > 0 && pause > p.MaxPause {
			return err
		}
		if backoff.Pause(ctx, pause, p.NeverAnswered != nil && p.NeverAnswered(err)) {
			continue
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		return err
	}
}

// busyError is a *store.BusyError.
type busyError interface {
	error
	RetryAfter() time.Duration
}

func pauseAskedFor(err error) time.Duration {
	if busy, ok := errors.AsType[busyError](err); ok {
		return busy.RetryAfter()
	}
	return 0
}

func timedOut(store fmt.Stringer) error {
	return fmt.Errorf("%w: %s %w", eris.ErrUnreachable, store, ErrTimedOut)
}
