//go:build linux || darwin

package fs

import (
	"context"
	"fmt"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/erisfs/erisfs/archive"
)

// A History is a mount of a series of trees that can grow. It shows revisions
// as the directories 1, 2, 3 and so on, beside a symlink "latest" to the last.
// A revision never changes, so open files stay whole when the symlink moves.
type History struct {
	*Server
	revisions *revisions
}

// MountHistory shows revisions 1 to latest, which may be 0, at the existing
// directory dir. It calls open when a revision is first used, and again if the
// revision comes back into use after others have displaced it. Options.Subdir
// applies within each revision.
func MountHistory(ctx context.Context, dir string, latest uint64, open func(ctx context.Context, revision uint64) (archive.Tree, error), opts Options) (*History, error) {
	r := newRevisions(func(revision uint64) (*subtree, error) {
		tree, err := open(ctx, revision)
		if err != nil {
			return nil, err
		}
		return openSubtree(ctx, tree, opts.Subdir)
	})
	if _, err := r.advance(latest); err != nil {
		return nil, err
	}
	if latest > 0 {
		if _, err := r.trees.Get(ctx, latest); err != nil {
			return nil, err
		}
	}
	f := newFilesystem(ctx, r, opts)
	f.growing = true
	s, err := serve(dir, f, opts)
	if err != nil {
		return nil, err
	}
	return &History{s, r}, nil
}

// Advance shows the revisions up to latest; the symlink follows within a
// second. A number that is shown already changes nothing.
func (h *History) Advance(latest uint64) error {
	grown, err := h.revisions.advance(latest)
	if grown {
		// This drops the top directory's listing and attributes. Dropping the
		// symlink's entry would wait behind any lookup that a store holds up, so
		// that is left to expire. It fails only if the mount has ended.
		h.fs.conn.InodeNotify(fuse.FUSE_ROOT_ID, 0, 0)
	}
	return err
}

// advance raises the number of the last revision, and reports whether it rose.
func (r *revisions) advance(latest uint64) (bool, error) {
	if latest > maxRevisions {
		return false, fmt.Errorf("revision %d is past the %d that a mount can show", latest, maxRevisions)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if latest <= r.latest {
		return false, nil
	}
	r.latest, r.changed = latest, time.Now()
	return true, nil
}
