// Package link is a client's connection to the keeper: it starts one when there
// is none, pools connections, and bounds the time lost to one that fails.
package link

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/erisfs/erisfs/cache/internal/home"
)

const (
	maxConnections = 16
	minBackOff     = 100 * time.Millisecond
	maxBackOff     = 30 * time.Second
)

var (
	errClosed = errors.New("the cache is closed")
	errSilent = errors.New("the cache's keeper does not answer")
)

// Timeouts say how long a request may take.
type Timeouts struct {
	// Outage is how long after the start of an outage the request still waits for
	// its end. So an outage delays a client once, not at every request.
	Outage time.Duration
	// Reply is how long the keeper has to answer.
	Reply time.Duration
}

// A Link is safe for concurrent use. It connects when it is first used.
type Link struct {
	home     home.Home
	command  []string
	limit    int64
	log      *slog.Logger
	slots    chan struct{}
	lifetime context.Context // ends with Close
	stop     context.CancelFunc
	// embedded counts the keepers that run inside this process.
	embedded sync.WaitGroup
	// starting says that the running attempt has started a keeper.
	starting atomic.Bool

	mu       sync.Mutex
	idle     []*Conn
	up       bool
	epoch    int           // counts outages, so that each is noticed once
	since    time.Time     // when up last changed; zero before the first use
	cause    error         // of the outage
	attempt  chan struct{} // closed when the running attempt to connect ends
	failed   bool          // the last attempt failed
	backOff  time.Duration
	retryAt  time.Time
	reported bool // the outage is in the log
}

// New returns a link that starts keepers with command, or inside this process if
// that is empty. It asks them to keep to limit, unless that is 0.
func New(h home.Home, command []string, limit int64, log *slog.Logger) *Link {
	lifetime, stop := context.WithCancel(context.Background())
	return &Link{
		home: h, command: command, limit: limit, log: log,
		slots: make(chan struct{}, maxConnections), lifetime: lifetime, stop: stop,
	}
}

// Up reports whether the keeper answered when it was last asked.
func (l *Link) Up() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.up
}

// Do runs a request. If the keeper turns out to be gone, it runs it once more with the next.
func (l *Link) Do(ctx context.Context, t Timeouts, request func(*Conn) error) (err error) {
	for range 2 {
		if err := l.await(ctx, t.Outage); err != nil {
			return err
		}
		var broken bool
		broken, err = l.try(ctx, t.Reply, request)
		if !broken {
			break
		}
	}
	return err
}

func (l *Link) try(ctx context.Context, timeout time.Duration, request func(*Conn) error) (broken bool, err error) {
	select {
	case l.slots <- struct{}{}:
		defer func() { <-l.slots }()
	case <-ctx.Done():
		return false, ctx.Err()
	}
	l.mu.Lock()
	up, cause, epoch := l.up, l.cause, l.epoch
	var conn *Conn
	if n := len(l.idle); n > 0 {
		conn, l.idle = l.idle[n-1], l.idle[:n-1]
	}
	l.mu.Unlock()
	if !up {
		return true, cause
	}

	start := time.Now()
	if conn == nil {
		conn, err = l.open(0, timeout)
	}
	if err == nil {
		conn.setTimeout(timeout)
		err = request(conn)
	}
	broken = conn == nil || err != nil && !errors.As(err, new(refusal))

	l.mu.Lock()
	defer l.mu.Unlock()
	if broken && epoch == l.epoch {
		l.beginOutage(err, start)
	}
	if epoch == l.epoch {
		l.idle = append(l.idle, conn)
	} else if conn != nil {
		conn.close()
	}
	return broken, err
}

// beginOutage drops the connections and schedules a new attempt. The caller holds mu.
func (l *Link) beginOutage(cause error, since time.Time) {
	if time.Since(l.since) > maxBackOff {
		l.backOff = 0
	}
	l.disconnect(cause)
	l.since = since
	if errors.Is(cause, os.ErrDeadlineExceeded) {
		l.cause = errSilent
		l.report()
	}
	l.delayRetry()
}

func (l *Link) disconnect(cause error) {
	for _, conn := range l.idle {
		conn.close()
	}
	l.idle, l.up, l.cause = nil, false, fmt.Errorf("lost the cache's keeper: %w", cause)
	l.epoch++
}

func (l *Link) delayRetry() {
	l.retryAt = time.Now().Add(l.backOff)
	l.backOff = min(max(2*l.backOff, minBackOff), maxBackOff)
}

func (l *Link) report() {
	if !l.reported {
		l.reported = true
		l.log.Warn("going on without the cache", "dir", l.home.CacheDir(), "error", l.cause)
	}
}

// Close closes the connections, and ends a keeper that the link runs inside this
// process. Any other keeper goes on until it has been idle for a while.
func (l *Link) Close() {
	l.mu.Lock()
	if !l.isClosed() {
		l.stop()
		l.disconnect(errClosed)
	}
	l.mu.Unlock()
	l.embedded.Wait()
}

func (l *Link) isClosed() bool { return l.lifetime.Err() != nil }
