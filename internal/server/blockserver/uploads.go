package blockserver

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
)

const maxSessions = 1024

var errNoSession = errors.New("no such upload session: it lapsed, or the server restarted")

// uploads keeps the store that takes uploads open for as long as any session or
// request uses it, and no longer.
type uploads struct {
	opts    Options
	opening *semaphore.Weighted // held while a writer is found or opened

	mu       sync.Mutex
	current  *writer // nil if there is none, or it has failed
	sessions map[string]*session
}

// writer is one opening of the store that takes uploads.
type writer struct {
	store store.Store
	users int // guarded by uploads.mu

	syncing sync.Mutex // guards failure
	failure error
}

type session struct {
	writer *writer
	lapse  *time.Timer
}

func newUploads(opts Options) *uploads {
	return &uploads{opts: opts, opening: semaphore.NewWeighted(1), sessions: map[string]*session{}}
}

// borrow returns the writer, which must be given back.
func (u *uploads) borrow(ctx context.Context) (*writer, error) {
	// Opening waits while garbage is being collected.
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	if u.opening.Acquire(ctx, 1) != nil {
		return nil, errBusy
	}
	defer u.opening.Release(1)
	if w := u.shareCurrent(); w != nil {
		return w, nil
	}
	opened, err := u.opts.OpenWriter(ctx)
	if err != nil && ctx.Err() != nil {
		return nil, errBusy
	}
	if err != nil {
		return nil, err
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.current = &writer{store: opened, users: 1}
	return u.current, nil
}

func (u *uploads) shareCurrent() *writer {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.current != nil {
		u.current.users++
	}
	return u.current
}

func (u *uploads) giveBack(w *writer) {
	u.mu.Lock()
	w.users--
	idle := w.users == 0
	if idle && u.current == w {
		u.current = nil
	}
	u.mu.Unlock()
	if !idle {
		return
	}
	if err := w.store.Close(); err != nil {
		u.opts.Log.Error("closing the store after an upload", "error", err)
	}
}

// sync makes a writer's blocks durable. The system reports a failure to write
// only once, whoever's blocks it hit, so it counts for all who share the writer.
func (u *uploads) sync(ctx context.Context, w *writer) error {
	w.syncing.Lock()
	defer w.syncing.Unlock()
	if w.failure != nil {
		return w.failure
	}
	// One client's leaving must not fail the others.
	w.failure = w.store.Sync(context.WithoutCancel(ctx))
	if w.failure != nil {
		u.mu.Lock()
		defer u.mu.Unlock()
		if u.current == w {
			u.current = nil
		}
	}
	return w.failure
}

// start begins a session, unless it is running already.
func (u *uploads) start(ctx context.Context, name string) error {
	w, err := u.borrow(ctx)
	if err != nil {
		return err
	}
	defer u.giveBack(w)
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.sessions[name] != nil {
		return nil
	}
	if len(u.sessions) >= maxSessions {
		return fmt.Errorf("%w: %d uploads are running", errBusy, maxSessions)
	}
	w.users++
	u.sessions[name] = &session{writer: w, lapse: time.AfterFunc(blockwire.Lease, func() { u.end(name) })}
	return nil
}

// resume renews a session and returns its writer, which must be given back.
func (u *uploads) resume(name string) (*writer, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	n := u.sessions[name]
	if n == nil {
		return nil, errNoSession
	}
	n.lapse.Reset(blockwire.Lease)
	n.writer.users++
	return n.writer, nil
}

func (u *uploads) end(name string) {
	u.mu.Lock()
	n := u.sessions[name]
	delete(u.sessions, name)
	u.mu.Unlock()
	if n != nil {
		n.lapse.Stop()
		u.giveBack(n.writer)
	}
}

func (u *uploads) endAll() {
	u.mu.Lock()
	ended := u.sessions
	u.sessions = map[string]*session{}
	u.mu.Unlock()
	for _, n := range ended {
		n.lapse.Stop()
		u.giveBack(n.writer)
	}
}

func (u *uploads) count() float64 {
	u.mu.Lock()
	defer u.mu.Unlock()
	return float64(len(u.sessions))
}
