//go:build linux || darwin

package mount

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/fs"
)

// Following keeps the revisions of a signed name for a mount to show.
type Following struct {
	poll func(context.Context) ([]name.Revision, error)

	mu        sync.Mutex // guards all below
	revisions []name.Revision
	failure   error
	failedAt  time.Time
}

// Follow reads the history once. poll returns all of it, oldest first, and
// refuses one that does not continue what it returned before.
func Follow(ctx context.Context, poll func(context.Context) ([]name.Revision, error)) (*Following, error) {
	revisions, err := poll(ctx)
	return &Following{poll: poll, revisions: revisions}, err
}

// Latest returns the number of the newest revision.
func (f *Following) Latest() uint64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return uint64(len(f.revisions))
}

// Content returns what a revision, from 1 to Latest, names.
func (f *Following) Content(revision uint64) eris.Capability {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.revisions[revision-1].Content
}

// Describe adds the newest revision and the last failure to a mount's activity.
func (f *Following) Describe(a *Activity) {
	f.mu.Lock()
	defer f.mu.Unlock()
	a.Revision = uint64(len(f.revisions))
	a.NoteError(f.failedAt, f.failure)
}

// Run shows new revisions in h until ctx ends. While the name cannot be read, h
// keeps what it has, and the error is logged once.
func (f *Following) Run(ctx context.Context, h *fs.History, interval time.Duration, log *slog.Logger) {
	failing := false
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(interval):
		}
		err := f.update(ctx, h)
		if err != nil && !failing && ctx.Err() == nil {
			log.Warn("cannot follow the name; keeping the revisions that are shown", "error", err)
		}
		failing = err != nil
	}
}

func (f *Following) update(ctx context.Context, h *fs.History) error {
	revisions, err := f.poll(ctx)
	f.mu.Lock()
	if err != nil {
		f.failure, f.failedAt = err, time.Now()
	} else if len(revisions) > len(f.revisions) {
		f.revisions = revisions
	}
	f.mu.Unlock()
	if err != nil {
		return err
	}
	return h.Advance(f.Latest())
}
