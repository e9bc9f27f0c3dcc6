package link

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/erisfs/erisfs/cache/internal/keeper"
)

const (
	// startTimeout bounds one attempt to start and greet a keeper. Requests need not wait for it.
	startTimeout = 30 * time.Second
	// A keeper that was just started is likelier to be recovering than hung, so
	// it gets this many times the patience. The reader may have no other store.
	startFactor = 4
)

// await returns nil once the link is up, and starts an attempt to connect if one is due.
func (l *Link) await(ctx context.Context, patience time.Duration) error {
	l.mu.Lock()
	if l.up {
		l.mu.Unlock()
		return nil
	}
	if l.isClosed() {
		l.mu.Unlock()
		return errClosed
	}
	if l.since.IsZero() {
		l.since, l.cause = time.Now(), errSilent
	}
	if l.attempt == nil {
		l.attempt = make(chan struct{})
		go l.reconnect(l.retryAt)
	}
	attempt, since := l.attempt, l.since
	// Only the end of a keeper that was working is worth sitting out a back-off for.
	hopeless := l.retryAt.After(since.Add(patience)) || l.failed && time.Now().Before(l.retryAt)
	l.mu.Unlock()

	if !hopeless && !waitFor(ctx, attempt, since.Add(patience)) && l.starting.Load() {
		waitFor(ctx, attempt, since.Add(startFactor*patience))
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.up {
		return nil
	}
	return cmp.Or(ctx.Err(), l.cause)
}

func waitFor(ctx context.Context, done <-chan struct{}, deadline time.Time) bool {
	select {
	case <-done:
		return true
	case <-time.After(time.Until(deadline)):
	case <-ctx.Done():
	}
	return false
}

// reconnect makes one attempt to end an outage.
func (l *Link) reconnect(at time.Time) {
	var conn *Conn
	err := errClosed
	select {
	case <-time.After(time.Until(at)):
		conn, err = l.connect()
	case <-l.closed:
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	close(l.attempt)
	l.attempt, l.failed = nil, err != nil
	switch {
	case l.isClosed():
		if conn != nil {
			conn.close()
		}
	case err != nil:
		if l.cause = err; errors.Is(err, os.ErrDeadlineExceeded) {
			l.cause = errSilent
		}
		l.report()
		l.delayRetry()
	default:
		if l.reported {
			l.log.Info("the cache works again", "dir", l.home.CacheDir())
		}
		l.idle, l.up, l.since, l.reported = []*Conn{conn}, true, time.Now(), false
	}
}

// connect greets the running keeper, or else a new one.
func (l *Link) connect() (*Conn, error) {
	var (
		ended  <-chan struct{} // of the keeper that was started last
		starts int
	)
	defer l.starting.Store(false)
	for begun := time.Now(); !l.isClosed(); {
		conn, err := l.greet(l.limit, startTimeout)
		if err == nil || errors.As(err, new(refusal)) || time.Since(begun) > startTimeout {
			return conn, err
		}
		if ended == nil {
			// A keeper that dies of a damaged database leaves a mark, so the next does better.
			if starts++; starts > 3 {
				return nil, fmt.Errorf("the cache's keeper does not start; see %s", l.home.Log())
			}
			l.starting.Store(true)
			if ended, err = keeper.Start(l.home, l.command); err != nil {
				return nil, err
			}
		}
		select {
		case <-ended:
			ended = nil
		case <-time.After(time.Millisecond + time.Since(begun)/16):
		}
	}
	return nil, errClosed
}

func (l *Link) greet(limit int64, timeout time.Duration) (*Conn, error) {
	conn, err := dial(l.home)
	if err != nil {
		return nil, err
	}
	conn.allow(timeout)
	if err := conn.hello(limit); err != nil {
		conn.close()
		return nil, err
	}
	return conn, nil
}
