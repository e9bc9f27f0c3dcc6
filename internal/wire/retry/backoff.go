package retry

import (
	"context"
	"math/rand/v2"
	"time"
)

const (
	firstPause   = 40 * time.Millisecond
	longestPause = 2 * time.Second
	// firstContactTimeout is the timeout for a store that has never answered and
	// fails at once, since its address is probably mistyped.
	firstContactTimeout = 3 * time.Second
	// minFirstAttempt is the least time after which a first attempt is made again.
	minFirstAttempt = 10 * time.Second
)

// A Backoff times the attempts of one call. It is for one goroutine.
type Backoff struct {
	timeout  time.Duration
	since    time.Time // the start or the last progress, moved on by each extension
	failures int       // attempts that failed since then
	repeat   bool      // whether any attempt has failed
}

// NewBackoff starts the clock of a call that may go without progress for timeout.
func NewBackoff(timeout time.Duration) *Backoff {
	return &Backoff{timeout: timeout, since: time.Now()}
}

// Reset starts the clock again, because the call has made progress.
func (b *Backoff) Reset() { b.since, b.failures = time.Now(), 0 }

// Failures returns how many attempts have failed since the last progress.
func (b *Backoff) Failures() int { return b.failures }

// Limit returns how long the next attempt may take. The last one gets enough time
// to fail for a reason of its own.
func (b *Backoff) Limit() time.Duration {
	left := max(b.timeout-time.Since(b.since), b.timeout/10)
	if b.failures == 0 {
		return min(left, max(b.timeout/3, minFirstAttempt))
	}
	return left
}

// Pause waits after a failed attempt, for no less than the store asked, and
// reports whether to make another. A store that has never answered and fails at
// once gets three seconds in place of the timeout.
func (b *Backoff) Pause(ctx context.Context, asked time.Duration, neverAnswered bool) bool {
	timeout := b.timeout
	if neverAnswered {
		timeout = min(timeout, firstContactTimeout)
	}
	left := timeout - time.Since(b.since)
	if left <= 0 {
		return false
	}
	pause := min(firstPause<<min(b.failures, 16), longestPause)
	b.failures++
	b.repeat = true
	select {
	case <-ctx.Done():
		return false
	case <-time.After(min(asked+pause/2+rand.N(pause/2), left)):
		return asked <= left
	}
}
