// Package keeper owns a cache's databases and serves them over a Unix socket. A
// keeper is usually a process of its own, but can be embedded in one of its clients.
// Whoever holds the home's lock is the keeper.
package keeper

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"

	"github.com/erisfs/erisfs/cache/internal/generations"
	"github.com/erisfs/erisfs/cache/internal/home"
)

const (
	// lockTimeout is how long a keeper waits for its predecessor to finish closing.
	lockTimeout = 30 * time.Second
	// stuckAfter is how long the databases may be busy with one change. A keeper
	// then ends, to make way for one that works.
	stuckAfter = 2 * time.Minute
	// watchEvery is the time between looks at the folder and the idle time.
	watchEvery     = 250 * time.Millisecond
	maxConnections = 1024
	// embeddedReserve is how much of the disk an embedded keeper leaves free. It is
	// more than usual, since a full disk would kill the program that embeds it.
	embeddedReserve = 256 << 20
)

var (
	errNotNeeded = errors.New("another keeper is running")
	errDeleted   = errors.New("the cache was deleted")
	errStuck     = errors.New("the database is stuck")
)

// Options say how a keeper runs.
type Options struct {
	// Embedded says that the process goes on after the keeper. Such a keeper does not
	// end for being idle.
	Embedded bool
	// Idle is how long any other keeper stays without a client.
	Idle time.Duration
	Log  *slog.Logger
}

type keeper struct {
	set    *generations.Set
	outbox outbox
	user   int // the only one that is served

	workers     sync.WaitGroup // all goroutines that use set
	connections atomic.Int64
	lastUsed    atomic.Pointer[time.Time]
}

// Run serves a home until ctx ends, the keeper has been idle for long enough or the
// home is deleted. It returns at once if another keeper serves the home.
func Run(ctx context.Context, h home.Home, o Options) error {
	lock := flock.New(h.Lock())
	err := takeLock(ctx, h, lock)
	if errors.Is(err, errNotNeeded) {
		return nil
	}
	if err != nil {
		return err
	}
	k, err := runLocked(ctx, h, o)
	if k == nil {
		return errors.Join(err, lock.Close())
	}
	switch {
	case errors.Is(err, errDeleted) && !o.Embedded:
		// Closing would write into a folder that is being deleted. The process ends instead.
		return lock.Close()
	case errors.Is(err, errDeleted):
		err = nil
	case errors.Is(err, errStuck) && !o.Embedded:
		return errors.Join(err, lock.Close())
	}
	// The lock is held for as long as a database is open, even if that outlasts Run.
	return errors.Join(err, within(stuckAfter, func() error {
		defer lock.Close()
		k.workers.Wait()
		k.outbox.remove()
		return k.set.Close()
	}))
}

// runLocked serves clients until it is time to stop, and then disconnects them. It
// returns the keeper if its databases were opened.
func runLocked(ctx context.Context, h home.Home, o Options) (*keeper, error) {
	// Listening first lets clients queue while the databases open.
	listener, err := h.Listen()
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	intact, err := watchFiles(h.Lock(), h.Socket())
	if err != nil {
		return nil, err
	}
	reserve := int64(generations.DefaultReserve)
	if o.Embedded {
		reserve = embeddedReserve
	}
	set, err := generations.Open(h.Blocks(), reserve, o.Log)
	if err != nil {
		return nil, err
	}
	set.RestoreParents = o.Embedded
	k := &keeper{set: set, outbox: outbox{dir: h.Blocks()}, user: os.Geteuid()}
	k.used()

	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	k.workers.Go(func() { k.accept(ctx, listener) })
	k.workers.Go(func() { k.dropDamaged(ctx, stop) })
	err = k.watch(ctx, o, intact)
	if intact() {
		_ = os.Remove(h.Socket())
	}
	return k, err
}

func takeLock(ctx context.Context, h home.Home, lock *flock.Flock) error {
	for start := time.Now(); time.Since(start) < lockTimeout; time.Sleep(10 * time.Millisecond) {
		if locked, err := lock.TryLock(); locked || err != nil {
			return err
		}
		if conn, err := h.Dial(); err == nil {
			conn.Close()
			return errNotNeeded
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return fmt.Errorf("another process holds %s and does not answer", h.Lock())
}

// watchFiles returns a function that tells whether the paths still name the files that they do now.
func watchFiles(paths ...string) (intact func() bool, err error) {
	before := make([]os.FileInfo, len(paths))
	for i, path := range paths {
		before[i], err = os.Lstat(path)
		if err != nil {
			return nil, err
		}
	}
	return func() bool {
		for i, path := range paths {
			if now, err := os.Lstat(path); err != nil || !os.SameFile(before[i], now) {
				return false
			}
		}
		return true
	}, nil
}

// watch returns when it is time to stop.
func (k *keeper) watch(ctx context.Context, o Options, intact func() bool) error {
	for tick := time.Tick(watchEvery); ; {
		select {
		case <-tick:
		case <-ctx.Done():
			if errors.Is(context.Cause(ctx), errStuck) {
				return errStuck
			}
			return nil
		}
		if !intact() {
			return errDeleted
		}
		if !o.Embedded && k.connections.Load() == 0 && time.Since(*k.lastUsed.Load()) >= o.Idle {
			return nil
		}
	}
}

// dropDamaged drops damaged generations once a second. That needs the lock that
// writes hold, so it also notices a write that never ends, and stops the keeper.
func (k *keeper) dropDamaged(ctx context.Context, stop context.CancelCauseFunc) {
	for tick := time.Tick(4 * watchEvery); ; {
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
		stuck := time.AfterFunc(stuckAfter, func() { stop(errStuck) })
		k.set.DropDamaged()
		stuck.Stop()
	}
}

func within(limit time.Duration, work func() error) error {
	done := make(chan error, 1)
	go func() { done <- work() }()
	select {
	case err := <-done:
		return err
	case <-time.After(limit):
		return errStuck
	}
}

func (k *keeper) used() {
	now := time.Now()
	k.lastUsed.Store(&now)
}

// accept serves connections until the listener is closed. They last until ctx ends.
func (k *keeper) accept(ctx context.Context, listener *net.UnixListener) {
	for {
		conn, err := listener.AcceptUnix()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(watchEvery) // Out of descriptors, most likely.
			continue
		}
		if k.connections.Load() >= maxConnections || home.Admit(conn, k.user) != nil {
			conn.Close()
			continue
		}
		k.connections.Add(1)
		k.workers.Go(func() {
			defer context.AfterFunc(ctx, func() { conn.Close() })()
			defer k.connections.Add(-1)
			defer k.used()
			defer conn.Close()
			k.serve(conn)
		})
	}
}
