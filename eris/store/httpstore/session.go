package httpstore

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
)

// endSessionTimeout bounds the wait to end a session, which would lapse anyway.
const endSessionTimeout = 2 * time.Second

var (
	errSessionLost = errors.New("the server restarted or lost contact during the upload, and cannot vouch for the blocks sent so far: run the command again, which reuses those that it kept")
	errNotOurs     = fmt.Errorf("%w: something other than the block server answered", eris.ErrUnreachable)
)

// A session is the time for which the server keeps garbage collection away from
// what we upload or find present. A lost one is never replaced, so that no Sync
// can succeed for blocks that may be gone.
type session struct {
	name    string
	started atomic.Bool

	lock *semaphore.Weighted // guards the rest, and is held while starting
	// settled means that the server will start no session; refusal is its reason,
	// or nil if it knows nothing of sessions.
	settled bool
	refusal error
	stop    func()
}

func newSession() *session { return &session{name: rand.Text(), lock: semaphore.NewWeighted(1)} }

func (n *session) request(method, path string) request {
	return request{method: method, path: path, session: n.name}
}

// startSession returns the name of the session, starting it if need be, or ""
// if the server has no sessions.
func (s *Store) startSession(ctx context.Context) (string, error) {
	n := s.session
	if err := n.lock.Acquire(ctx, 1); err != nil {
		return "", err
	}
	defer n.lock.Release(1)
	if !n.started.Load() && !n.settled {
		if err := s.requestSession(ctx); err != nil {
			return "", err
		}
	}
	if n.settled {
		return "", n.refusal
	}
	return n.name, nil
}

// requestSession either starts or settles the session, or fails for now.
func (s *Store) requestSession(ctx context.Context) error {
	n := s.session
	resp, err := s.do(ctx, n.request(http.MethodPost, blockwire.PathSession))
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	ours := announcesBatches(resp.Header)
	if ours && resp.StatusCode/100 == 2 {
		n.started.Store(true)
		n.stop = s.keepAlive()
		return nil
	}
	err = s.refusal(resp)
	switch {
	case errors.Is(err, eris.ErrUnreachable):
	case !ours:
		n.settled, err = true, nil
	case errors.Is(err, store.ErrDenied), errors.Is(err, store.ErrReadOnly):
		n.settled, n.refusal = true, err
	}
	return err
}

// keepAlive renews the session until stop is called.
func (s *Store) keepAlive() (stop func()) {
	const interval = blockwire.Lease / 6
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		for tick := time.Tick(interval); ; {
			select {
			case <-ctx.Done():
				return
			case <-tick:
			}
			attempt, cancel := context.WithTimeout(ctx, 2*interval)
			// If the session is lost, the next upload or Sync says so.
			_ = s.send(attempt, s.session.request(http.MethodPost, blockwire.PathRenew))
			cancel()
		}
	}()
	return cancel
}

func (s *Store) syncSession(ctx context.Context) error {
	if !s.session.started.Load() {
		return nil
	}
	return s.send(ctx, s.session.request(http.MethodPost, blockwire.PathSync))
}

func (s *Store) endSession() {
	n := s.session
	ctx, cancel := context.WithTimeout(context.Background(), endSessionTimeout)
	defer cancel()
	if n.lock.Acquire(ctx, 1) != nil {
		return
	}
	defer n.lock.Release(1)
	if n.stop != nil {
		n.stop()
		n.stop = nil
		_ = s.send(ctx, n.request(http.MethodDelete, blockwire.PathSession)) // else it lapses
	}
}
