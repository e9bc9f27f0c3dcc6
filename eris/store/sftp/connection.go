package sftp

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"sync/atomic"
	"time"

	"github.com/pkg/sftp"

	"github.com/erisfs/erisfs/internal/termtext/prompt"
	"github.com/erisfs/erisfs/internal/wire/retry"
)

const (
	// checkEvery is how often a waiting call looks whether the connection makes progress.
	checkEvery = 100 * time.Millisecond
	// exitTimeout is how long ssh gets to end, and to say why.
	exitTimeout = time.Second
)

var (
	errClosed = errors.New("the connection was closed")
	errSilent = fmt.Errorf("the server %w", retry.ErrTimedOut)
)

// A connection is one run of ssh, with the SFTP session that it carries.
type connection struct {
	timeout   time.Duration
	mayPrompt bool
	started   time.Time
	// life ends with the connection, and stop ends it.
	life context.Context
	stop context.CancelCauseFunc
	// exited is closed when ssh has ended, or could not start.
	exited   chan struct{}
	messages messages
	received atomic.Int64 // bytes

	// ready is closed when the login has ended. It guards the rest.
	ready      chan struct{}
	client     *sftp.Client
	loginErr   error
	loginEnded time.Time
}

// dial starts to connect.
func dial(command []string, timeout time.Duration, mayPrompt bool) *connection {
	c := &connection{timeout: timeout, mayPrompt: mayPrompt, started: time.Now(), exited: make(chan struct{}), ready: make(chan struct{})}
	c.life, c.stop = context.WithCancelCause(context.Background())
	limit := timeout + exitTimeout
	if mayPrompt {
		limit = promptTimeout
	}
	go func() {
		defer close(c.ready)
		if mayPrompt {
			end := prompt.Begin()
			defer end()
		}
		timer := time.AfterFunc(limit, func() { c.stop(errSilent) })
		defer timer.Stop()
		if err := c.logIn(command); err != nil {
			c.loginErr = loginFailure(c.end(err))
		}
		c.loginEnded = time.Now()
	}()
	return c
}

func (c *connection) logIn(command []string) error {
	replies, requests, err := c.startSSH(command)
	if err != nil {
		close(c.exited)
		return err
	}
	c.client, err = sftp.NewClientPipe(countingReader{replies, &c.received}, requests, sftp.UseConcurrentWrites(true), sftp.UseFstat(true))
	return err
}

func (c *connection) startSSH(command []string) (replies io.Reader, requests io.WriteCloser, err error) {
	cmd := exec.CommandContext(c.life, command[0], command[1:]...)
	cmd.Stderr, cmd.WaitDelay = &c.messages, exitTimeout
	// An interrupt lets ssh put the terminal back as it was before a prompt.
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
	if requests, err = cmd.StdinPipe(); err != nil {
		return nil, nil, err
	}
	if replies, err = cmd.StdoutPipe(); err != nil {
		return nil, nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, nil, err
	}
	go func() {
		_ = cmd.Wait() // Its messages say more than its status.
		c.stop(errClosed)
		close(c.exited)
	}()
	return replies, requests, nil
}

// end gives up the connection after an error, and returns what ssh said last and the best-known cause.
func (c *connection) end(err error) (said string, cause error) {
	select {
	case <-c.exited:
	case <-time.After(exitTimeout):
	}
	c.stop(err)
	if errors.Is(context.Cause(c.life), errSilent) {
		return "", errSilent
	}
	return c.messages.last(), err
}

// call runs some requests. The library cannot cancel them, so they go on if ctx
// ends first, and must then touch nothing that the caller goes on to use.
//
// The error is the server's answer, or wraps eris.ErrUnreachable or is the context's.
func (c *connection) call(ctx context.Context, requests func(*sftp.Client) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	done := make(chan error, 1)
	go func() { done <- c.watch(ctx, requests) }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// watch runs requests. While replies come in, the caller's time limit is renewed,
// since all calls share one queue. If none does, the connection is given up.
func (c *connection) watch(ctx context.Context, requests func(*sftp.Client) error) error {
	done := make(chan error, 1)
	go func() { done <- requests(c.client) }()
	ticker := time.NewTicker(checkEvery)
	defer ticker.Stop()
	received, progress := c.received.Load(), time.Now()
	for {
		select {
		case err := <-done:
			if err == nil || isAnswer(err) {
				return err
			}
			return lostConnection(c.end(err))
		case <-ticker.C:
		}
		if now := c.received.Load(); now != received {
			received, progress = now, time.Now()
			retry.Extend(ctx)
		} else if time.Since(progress) > c.timeout {
			c.stop(errSilent)
		}
	}
}

// isAnswer reports whether an error leaves the connection usable.
func isAnswer(err error) bool {
	var status *sftp.StatusError
	var own answer
	return errors.As(err, &status) || errors.As(err, &own) || errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission)
}

// An answer is an error that this package concludes from the server's replies.
type answer struct{ error }

func (a answer) Unwrap() error { return a.error }

type countingReader struct {
	io.Reader
	count *atomic.Int64
}

func (r countingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.count.Add(int64(n))
	return n, err
}

// call runs some requests on the current connection, as connection.call does.
func (s *Store) call(ctx context.Context, requests func(*sftp.Client) error) error {
	c, err := s.dialer.connect(ctx)
	if err != nil {
		return err
	}
	return c.call(ctx, requests)
}
