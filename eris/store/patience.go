package store

import (
	"cmp"
	"context"
	"log/slog"
	"math/rand/v2"
	"time"
)

// DefaultTimeout is how long a store may give nothing before a call fails.
const DefaultTimeout = 30 * time.Second

// RetryOptions says how long to keep asking a store.
type RetryOptions struct {
	// Timeout bounds the time that a call goes without progress, over all its
	// attempts. Zero means DefaultTimeout.
	Timeout time.Duration
	// Log, if not nil, gets one line for each outage of a store.
	Log *slog.Logger
}

func (o RetryOptions) timeout() time.Duration { return cmp.Or(o.Timeout, DefaultTimeout) }

const (
	firstPause   = 40 * time.Millisecond
	longestPause = 2 * time.Second
	// firstContact is the patience with a store that has never answered and
	// fails at once, since its address is probably mistyped.
	firstContact = 3 * time.Second
	// deadConnection is the least time after which a first attempt is made again,
	// in case only its connection is at fault.
	deadConnection = 10 * time.Second
)

// patience paces the attempts of one call.
type patience struct {
	timeout  time.Duration
	since    time.Time // the start, or the last progress
	attempts int       // that failed since
}

func newPatience(timeout time.Duration) patience {
	return patience{timeout: timeout, since: time.Now()}
}

// limit returns how long the next attempt may take. The last one gets enough to
// fail for a reason of its own.
func (p *patience) limit() time.Duration {
	left := max(p.timeout-time.Since(p.since), p.timeout/10)
	if p.attempts == 0 {
		return min(left, max(p.timeout/3, deadConnection))
	}
	return left
}

// pause waits after a failed attempt, and reports whether to make another.
func (p *patience) pause(ctx context.Context, stranger bool) bool {
	left := p.timeout - time.Since(p.since)
	if stranger {
		left = min(left, firstContact-time.Since(p.since))
	}
	if left <= 0 {
		return false
	}
	pause := min(firstPause<<min(p.attempts, 16), longestPause)
	p.attempts++
	select {
	case <-ctx.Done():
		return false
	case <-time.After(min(pause/2+rand.N(pause/2), left)):
		return true
	}
}
