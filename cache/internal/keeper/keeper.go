// Package keeper is the process that owns a cache's databases and serves them
// over a Unix socket.
package keeper

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"

	"github.com/erisfs/erisfs/cache/internal/generations"
	"github.com/erisfs/erisfs/cache/internal/home"
)

const (
	// lockPatience is how long a keeper waits for its predecessor to finish closing.
	lockPatience = 30 * time.Second
	// stuckAfter is how long the databases may be busy with one change. A keeper
	// then ends, to make way for one that works.
	stuckAfter = 2 * time.Minute
	// watchEvery is the time between looks at the folder and the idle time.
	watchEvery     = 250 * time.Millisecond
	maxConnections = 1024
)

var (
	errNotNeeded = errors.New("another keeper is running")
	errDeleted   = errors.New("the cache was deleted")
	errStuck     = errors.New("the database is stuck")
)

type keeper struct {
	set *generations.Set

	connections atomic.Int64
	lastUsed    atomic.Pointer[time.Time]
}

// Run serves a home until no client has been connected for the idle time, ctx
// ends or the home is deleted. It returns at once if another keeper serves it.
// The process must end when Run returns: that is what closes the connections.
func Run(ctx context.Context, h home.Home, idle time.Duration, log *slog.Logger) error {
	lock := flock.New(h.Lock())
	if err := takeLock(ctx, h, lock); errors.Is(err, errNotNeeded) {
		return nil
	} else if err != nil {
		return err
	}
	defer lock.Close()

	// Listening first lets clients queue while the databases open.
	listener, err := h.Listen()
	if err != nil {
		return err
	}
	defer listener.Close()
	intact, err := watchFiles(h.Lock(), h.Socket())
	if err != nil {
		return err
	}
	k := new(keeper)
	if k.set, err = generations.Open(h.Blocks(), log); err != nil {
		return err
	}
	k.used()
	go k.accept(listener)

	switch err := k.watch(ctx, idle, intact); {
	case errors.Is(err, errDeleted):
		return nil // Closing would write into a folder that is being deleted.
	case err != nil:
		return err
	}
	_ = os.Remove(h.Socket())
	listener.Close()
	return within(stuckAfter, k.set.Close)
}

func takeLock(ctx context.Context, h home.Home, lock *flock.Flock) error {
	for start := time.Now(); time.Since(start) < lockPatience; time.Sleep(10 * time.Millisecond) {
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
		if before[i], err = os.Lstat(path); err != nil {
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
func (k *keeper) watch(ctx context.Context, idle time.Duration, intact func() bool) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go k.tend(ctx, cancel)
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
		if k.connections.Load() == 0 && time.Since(*k.lastUsed.Load()) >= idle {
			return nil
		}
	}
}

// tend has damaged generations dropped. That waits its turn among the writes,
// so it also finds out when one of them never ends.
func (k *keeper) tend(ctx context.Context, stop context.CancelCauseFunc) {
	for tick := time.Tick(4 * watchEvery); ; {
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
		if err := within(stuckAfter, func() error { k.set.Tend(); return nil }); err != nil {
			stop(err)
		}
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

func (k *keeper) accept(listener *net.UnixListener) {
	for {
		conn, err := listener.AcceptUnix()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(watchEvery) // Out of descriptors, most likely.
			continue
		}
		if k.connections.Load() >= maxConnections || home.Admit(conn) != nil {
			conn.Close()
			continue
		}
		k.connections.Add(1)
		go func() {
			defer k.connections.Add(-1)
			defer k.used()
			defer conn.Close()
			k.serve(conn)
		}()
	}
}
