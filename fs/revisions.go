//go:build linux || darwin

package fs

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/files/opencache"
)

const (
	// maxOpen is how many revisions are kept open, each with its caches.
	maxOpen    = 3
	latestName = "latest"
)

// revisions is the tree that a History mounts. For each revision that "latest"
// has pointed to there is a separate symlink inode, numbered Root + the revision.
// That way only the top directory ever changes, and the kernel can cache the rest.
type revisions struct {
	open  func(revision uint64) (*subtree, error)
	trees *opencache.Cache[uint64, *subtree]
	ids   nodeIDs

	mu      sync.Mutex // guards all below
	latest  uint64
	changed time.Time
	// info describes revision infoOf, the newest that has been opened.
	info   archive.Info
	infoOf uint64
}

func newRevisions(open func(revision uint64) (*subtree, error)) *revisions {
	r := &revisions{open: open, ids: nodeIDs{prefixes: map[widePrefix]uint64{}}, changed: time.Now()}
	r.trees = opencache.New(maxOpen, r.load)
	return r
}

// load opens a revision that is not in the cache.
func (r *revisions) load(revision uint64) (*subtree, error) {
	t, err := r.open(revision)
	if err != nil {
		return nil, fmt.Errorf("revision %d: %w", revision, err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if revision > r.infoOf {
		r.info, r.infoOf = t.Info(), revision
	}
	return t, nil
}

func (r *revisions) state() (latest uint64, changed time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.latest, r.changed
}

// Info allows for xattrs and ACLs, since a later revision may have them.
func (r *revisions) Info() archive.Info {
	r.mu.Lock()
	defer r.mu.Unlock()
	return archive.Info{Inodes: r.info.Inodes, DataSize: r.info.DataSize, Partial: true, Xattrs: true, ACLs: true}
}

// ownAttr describes the top directory or one of its symlinks.
func (r *revisions) ownAttr(ino archive.Ino) archive.Attr {
	latest, changed := r.state()
	a := archive.Attr{Ino: ino, Parent: archive.Root, UID: uint32(os.Geteuid()), GID: uint32(os.Getegid()), ModTime: changed}
	if ino == archive.Root {
		a.Type, a.Perm, a.Links = archive.TypeDir, 0o555, 2+uint32(latest)
	} else {
		a.Type, a.Perm, a.Links, a.Size = archive.TypeSymlink, 0o777, 1, int64(len(linkTarget(ino)))
	}
	return a
}

func linkTo(revision uint64) archive.Ino { return archive.Root + archive.Ino(revision) }

func linkTarget(ino archive.Ino) string { return strconv.FormatUint(uint64(ino-archive.Root), 10) }

func revisionRoot(revision uint64) archive.Ino { return archive.Ino(revision<<inoBits) | archive.Root }

// Stat accepts any number, since a file handle may be stale or made up.
func (r *revisions) Stat(ctx context.Context, node archive.Ino) (archive.Attr, error) {
	revision, ino := r.ids.split(node)
	if latest, _ := r.state(); revision > latest || revision == 0 && (ino < archive.Root || ino > linkTo(latest)) {
		return archive.Attr{}, archive.ErrNotFound
	}
	if revision == 0 {
		return r.ownAttr(ino), nil
	}
	t, err := r.trees.Get(ctx, revision)
	if err != nil {
		return archive.Attr{}, err
	}
	a, err := t.Stat(ctx, ino)
	if err != nil {
		return archive.Attr{}, err
	}
	return r.ids.renumber(revision, a)
}

func (r *revisions) Lookup(ctx context.Context, dir archive.Ino, name string) (archive.Attr, error) {
	revision, ino := r.ids.split(dir)
	if revision == 0 {
		return r.lookupTop(ctx, name)
	}
	t, err := r.trees.Get(ctx, revision)
	if err != nil {
		return archive.Attr{}, err
	}
	a, err := t.Lookup(ctx, ino, name)
	if err != nil {
		return archive.Attr{}, err
	}
	return r.ids.renumber(revision, a)
}

func (r *revisions) lookupTop(ctx context.Context, name string) (archive.Attr, error) {
	latest, _ := r.state()
	if name == latestName && latest > 0 {
		return r.ownAttr(linkTo(latest)), nil
	}
	revision, err := strconv.ParseUint(name, 10, 64)
	if err != nil || name[0] == '0' || revision > latest {
		return archive.Attr{}, archive.ErrNotFound
	}
	return r.Stat(ctx, revisionRoot(revision))
}

func (r *revisions) ReadDir(ctx context.Context, dir archive.Ino, skip int64, yield func(archive.Entry) bool) error {
	revision, ino := r.ids.split(dir)
	if revision == 0 {
		r.listTop(uint64(skip), yield)
		return nil
	}
	t, err := r.trees.Get(ctx, revision)
	if err != nil {
		return err
	}
	var numberingErr error
	err = t.ReadDir(ctx, ino, skip, func(e archive.Entry) bool {
		e.Attr, numberingErr = r.ids.renumber(revision, e.Attr)
		return numberingErr == nil && yield(e)
	})
	if err != nil {
		return err
	}
	return numberingErr
}

// listTop lists the symlink first, so that no entry's offset ever changes. It
// omits the revisions' attributes, because those would take opening every revision.
func (r *revisions) listTop(skip uint64, yield func(archive.Entry) bool) {
	latest, _ := r.state()
	if latest == 0 || skip == 0 && !yield(archive.Entry{Name: latestName, Attr: r.ownAttr(linkTo(latest))}) {
		return
	}
	for n := max(skip, 1); n <= latest; n++ {
		if !yield(archive.Entry{Name: strconv.FormatUint(n, 10), Attr: archive.Attr{Ino: revisionRoot(n), Type: archive.TypeDir}}) {
			return
		}
	}
}

func (r *revisions) Details(ctx context.Context, node archive.Ino) (archive.Details, error) {
	revision, ino := r.ids.split(node)
	switch {
	case node == archive.Root:
		return archive.Details{}, nil
	case revision == 0:
		return archive.Details{Target: linkTarget(ino)}, nil
	}
	t, err := r.trees.Get(ctx, revision)
	if err != nil {
		return archive.Details{}, err
	}
	return t.Details(ctx, ino)
}

func (r *revisions) ReadAt(ctx context.Context, node archive.Ino, p []byte, off int64) (int, error) {
	revision, ino := r.ids.split(node)
	t, err := r.trees.Get(ctx, revision)
	if err != nil {
		return 0, err
	}
	return t.ReadAt(ctx, ino, p, off)
}

func (r *revisions) BorrowAt(ctx context.Context, node archive.Ino, p []byte, off int64) (pieces [][]byte, release func(), err error) {
	revision, ino := r.ids.split(node)
	t, err := r.trees.Get(ctx, revision)
	if err != nil {
		return nil, nil, err
	}
	return t.BorrowAt(ctx, ino, p, off)
}

func (r *revisions) BorrowCached(ctx context.Context, node archive.Ino) (pieces [][]byte, release func(), ok bool) {
	revision, ino := r.ids.split(node)
	t, err := r.trees.Get(ctx, revision)
	if err != nil {
		return nil, nil, false
	}
	return t.BorrowCached(ctx, ino)
}
