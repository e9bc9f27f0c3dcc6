package sftp

import (
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/wire/retry"
)

const (
	// linger keeps a connection for the next store that a command opens, so that
	// the user is asked for a password once.
	linger = 3 * time.Second
	// promptTimeout is how long the first login may take if ssh can ask the user.
	promptTimeout = 5 * time.Minute
	// A failed login is not tried again for failurePause, and a refused one for
	// refusalPause, since servers ban those who keep trying.
	failurePause, refusalPause = 500 * time.Millisecond, 30 * time.Second
)

// dialers holds the dialers in use, by their command.
var dialers = struct {
	sync.Mutex // also guards each dialer's users and idle
	byCommand  map[string]*dialer
}{byCommand: map[string]*dialer{}}

// A dialer keeps one connection, and makes another when that is lost.
type dialer struct {
	command []string
	timeout time.Duration
	users   int
	idle    *time.Timer

	mu        sync.Mutex // guards the rest
	current   *connection
	connected bool // ever
}

func commandKey(command []string) string { return strings.Join(command, "\x00") }

// shareDialer returns the dialer of a command. The caller releases it.
func shareDialer(command []string, timeout time.Duration) *dialer {
	dialers.Lock()
	defer dialers.Unlock()
	d := dialers.byCommand[commandKey(command)]
	if d == nil {
		d = &dialer{command: command, timeout: timeout}
		dialers.byCommand[commandKey(command)] = d
	}
	if d.idle != nil {
		d.idle.Stop()
	}
	d.users++
	return d
}

func (d *dialer) release() {
	dialers.Lock()
	defer dialers.Unlock()
	d.users--
	if d.users > 0 {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.current != nil && !isDone(d.current.ready) {
		// A prompt must not outlive the program.
		d.current.stop(errClosed)
		d.current = nil
	}
	d.idle = time.AfterFunc(linger, d.closeIfUnused)
}

func (d *dialer) closeIfUnused() {
	dialers.Lock()
	defer dialers.Unlock()
	if d.users > 0 || dialers.byCommand[commandKey(d.command)] != d {
		return
	}
	delete(dialers.byCommand, commandKey(d.command))
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.current != nil {
		d.current.stop(errClosed)
	}
}

func (d *dialer) hasConnected() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.connected
}

// connect returns a connection that has logged in. A login goes on when ctx ends,
// for the next caller.
func (d *dialer) connect(ctx context.Context) (*connection, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	c := d.currentOrNew()
	for !isDone(c.ready) {
		select {
		case <-c.ready:
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(checkEvery):
			if c.mayPrompt {
				retry.Extend(ctx)
			}
		}
	}
	if c.loginErr != nil {
		return nil, c.loginErr
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.connected = true
	return c, nil
}

func (d *dialer) currentOrNew() *connection {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.current == nil || isSpent(d.current) {
		d.current = dial(d.command, d.timeout, !d.connected && hasTerminal())
	}
	return d.current
}

// isSpent reports whether it is time for a new connection in place of c.
func isSpent(c *connection) bool {
	if !isDone(c.ready) {
		return false
	}
	pause := failurePause
	switch {
	case c.loginErr == nil:
		return c.life.Err() != nil
	case errors.Is(c.loginErr, store.ErrMisconfigured):
		pause = refusalPause
	case c.mayPrompt:
		// Callers' clocks stood still during the login, and must get to run out.
		pause = max(pause, c.loginEnded.Sub(c.started))
	}
	return time.Since(c.loginEnded) > pause
}

func isDone(done <-chan struct{}) bool {
	select {
	case <-done:
		return true
	default:
		return false
	}
}
