//go:build linux || darwin

package fs

import (
	"errors"
	"log/slog"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/erisfs/erisfs/eris"
)

const (
	// In each logPeriod an inode's failure is logged once, for up to maxLogged inodes.
	logPeriod = time.Minute
	maxLogged = 20
	// retryWindow is how soon after a failed read another counts as its retry.
	retryWindow = time.Second
	// minRetryTicks is the least time that a retry is given.
	minRetryTicks = 5
)

// failures logs what went wrong, and remembers reads that were slow to fail.
//
// When the kernel's read-ahead fails, it asks again for the one page that the
// program waits for. That page may be readable, so the retry is made, but with a
// short time limit: otherwise the program would wait out a store's timeout twice.
type failures struct {
	log   *slog.Logger
	count atomic.Int64
	// anySlow says whether slow has entries, without the lock.
	anySlow atomic.Bool

	mu     sync.Mutex // guards all below
	since  time.Time
	logged map[uint64]bool
	last   error
	lastAt time.Time
	slow   []slowRead
}

type slowRead struct {
	node, start, end uint64
	ticks            int
	failed           time.Time
}

// report counts a failure, and logs it unless that would repeat or flood.
func (fl *failures) report(op string, node uint64, err error) {
	fl.count.Add(1)
	fl.mu.Lock()
	fl.last, fl.lastAt = err, time.Now()
	if time.Since(fl.since) > logPeriod {
		fl.since, fl.logged = time.Now(), map[uint64]bool{}
	}
	fresh := !errors.Is(err, eris.ErrUnreachable) && !fl.logged[node] && len(fl.logged) < maxLogged
	if fresh {
		fl.logged[node] = true
	}
	fl.mu.Unlock()
	if fresh {
		fl.log.Error(op+" failed", "inode", node, "error", err)
	}
}

func (fl *failures) latest() (time.Time, error) {
	fl.mu.Lock()
	defer fl.mu.Unlock()
	return fl.lastAt, fl.last
}

func (fl *failures) panicked(value any) fuse.Status {
	fl.count.Add(1)
	fl.log.Error("internal error", "panic", value, "stack", string(debug.Stack()))
	return fuse.EIO
}

// noteRead remembers a failed read if it took longer than a retry would be given.
func (fl *failures) noteRead(in *fuse.ReadIn, ticks int) {
	if ticks <= minRetryTicks {
		return
	}
	fl.mu.Lock()
	defer fl.mu.Unlock()
	if len(fl.slow) == maxBackground {
		fl.slow = fl.slow[1:]
	}
	fl.slow = append(fl.slow, slowRead{in.NodeId, in.Offset, in.Offset + uint64(in.Size), ticks, time.Now()})
	fl.anySlow.Store(true)
}

// readLimit returns the ticks that a read may take, or 0 if it is no retry.
func (fl *failures) readLimit(in *fuse.ReadIn) int {
	if !fl.anySlow.Load() {
		return 0
	}
	fl.mu.Lock()
	defer fl.mu.Unlock()
	for len(fl.slow) > 0 && time.Since(fl.slow[0].failed) > retryWindow {
		fl.slow = fl.slow[1:]
	}
	fl.anySlow.Store(len(fl.slow) > 0)
	for _, r := range fl.slow {
		if r.node == in.NodeId && r.start <= in.Offset && in.Offset < r.end {
			return max(minRetryTicks, r.ticks/10)
		}
	}
	return 0
}
