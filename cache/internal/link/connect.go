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
	// startTimeout bounds one attempt to start a keeper and connect to it. Requests need not wait for it.
	startTimeout = 30 * time.Second
	// A keeper that was just started is likelier to be recovering than hung, so
	// it gets this many times the timeout. The reader may have no other store.
	startFactor = 4
	// maxStarts is how many keepers one attempt starts.
	maxStarts = 3
)

// await returns nil once the link is up, and starts an attempt to connect if one is due.
func (l *Link) await(ctx context.Context, timeout time.Duration) error {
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
	// A request waits through a back-off only if that ends within its timeout, and
	// the last attempt to connect did not fail.
	giveUp := l.retryAt.After(since.Add(timeout)) || l.failed && time.Now().Before(l.retryAt)
	l.mu.Unlock()

	if !giveUp && !waitFor(ctx, attempt, since.Add(timeout)) && l.starting.Load() {
		waitFor(ctx, attempt, since.Add(startFactor*timeout))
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
	case <-l.lifetime.Done():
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
		l.cause = err
		if errors.Is(err, os.ErrDeadlineExceeded) {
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

// connect connects to the running keeper, or else to a new one.
func (l *Link) connect() (*Conn, error) {
	var (
		ended   <-chan error // of the keeper that was started last
		failure error        // why it ended
		starts  int
	)
	defer l.starting.Store(false)
	for begun := time.Now(); !l.isClosed(); {
		conn, err := l.open(l.limit, startTimeout)
		if err == nil || errors.As(err, new(refusal)) || time.Since(begun) > startTimeout {
			return conn, err
		}
		if ended == nil {
			// A keeper that dies of a damaged database leaves a mark, so the next does better.
			starts++
			if starts > maxStarts {
				return nil, fmt.Errorf("the cache's keeper does not start: %w", cmp.Or(failure, err))
			}
			l.starting.Store(true)
			ended, err = l.startKeeper()
			if err != nil {
				return nil, err
			}
		}
		select {
		case failure = <-ended:
			ended = nil
		case <-time.After(time.Millisecond + time.Since(begun)/16):
		}
	}
	return nil, errClosed
}

// startKeeper returns a channel that gets the keeper's error when it ends.
func (l *Link) startKeeper() (<-chan error, error) {
	if len(l.command) > 0 {
		return keeper.Start(l.home, l.command)
	}
	if err := l.home.Create(); err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.isClosed() {
		return nil, errClosed
	}
	ended := make(chan error, 1)
	l.embedded.Go(func() { ended <- keeper.Run(l.lifetime, l.home, keeper.Options{Embedded: true, Log: l.log}) })
	return ended, nil
}

// open dials the keeper and sends Hello.
func (l *Link) open(limit int64, timeout time.Duration) (*Conn, error) {
	conn, err := dial(l.home)
	if err != nil {
		return nil, err
	}
	conn.setTimeout(timeout)
	if err := conn.hello(limit); err != nil {
		conn.close()
		return nil, err
	}
	return conn, nil
}
