package extract

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"maps"
	"path"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/erisfs/erisfs/archive"
)

// A batch of jobs ends at either limit.
const (
	maxBatchJobs  = 64
	maxBatchBytes = 1 << 20
)

// selection holds the wanted names of a directory. Nil means all of them.
type selection map[string]selection

func selectPaths(ctx context.Context, t archive.Tree, paths []string) (selection, error) {
	if len(paths) == 0 {
		return nil, nil
	}
	top := selection{}
	for _, p := range paths {
		if _, err := archive.Resolve(ctx, t, p, archive.FollowNone); err != nil {
			return nil, err
		}
		top = top.with(path.Clean("/" + p)[1:])
	}
	return top, nil
}

func (s selection) with(p string) selection {
	if s == nil || p == "" {
		return nil
	}
	name, rest, _ := strings.Cut(p, "/")
	below, known := s[name]
	if !known {
		below = selection{}
	}
	s[name] = below.with(rest)
	return s
}

func (s selection) entries(ctx context.Context, t archive.Tree, dir archive.Ino) iter.Seq2[archive.Entry, error] {
	if s == nil {
		return archive.Entries(ctx, t, dir)
	}
	return func(yield func(archive.Entry, error) bool) {
		for _, name := range slices.Sorted(maps.Keys(s)) {
			if a, err := t.Lookup(ctx, dir, name); !yield(archive.Entry{Name: name, Attr: a}, err) {
				return
			}
		}
	}
}

// directory is a directory of the target. It stays open, and gets its metadata
// only when nothing more is to be made in it.
type directory struct {
	archive.Entry
	folder folder
	parent *directory
	depth  int
	ours   bool // whether it takes the metadata of the archive
	users  atomic.Int64
}

func (d *directory) path(name string) string {
	names := []string{name}
	for ; d != nil; d = d.parent {
		names = append(names, d.Name)
	}
	slices.Reverse(names)
	return path.Clean(path.Join(names...))
}

func (x *extraction) release(ctx context.Context, d *directory) {
	if d.users.Add(-1) > 0 {
		return
	}
	defer d.folder.close()
	if !d.ours || ctx.Err() != nil {
		return
	}
	if details, err := x.details(ctx, d.Attr); x.check(d, "", err) {
		x.check(d, "", d.folder.restoreSelf(metadata{d.Attr, details.Xattrs, x.Owners}))
	}
}

func (x *extraction) walk(ctx context.Context, d *directory, wanted selection) {
	for e, err := range wanted.entries(ctx, x.tree, d.Ino) {
		if err == nil && d.depth >= archive.MaxDepth {
			err = fmt.Errorf("%w: directories nest more than %d deep", archive.ErrMalformed, archive.MaxDepth)
		}
		switch {
		case ctx.Err() != nil:
			return
		case !x.check(d, e.Name, err):
		case e.Type != archive.TypeDir:
			x.enqueue(d, e)
		default:
			x.descend(ctx, d, e, wanted[e.Name])
		}
	}
}

func (x *extraction) descend(ctx context.Context, parent *directory, e archive.Entry, wanted selection) {
	d := &directory{Entry: e, parent: parent, depth: parent.depth + 1}
	if !x.check(parent, e.Name, refused(x.makeDir(d))) {
		return
	}
	d.users.Store(1)
	x.walk(ctx, d, wanted)
	if e.Perm&0o500 != 0o500 && !x.Owners { // a later hard link may need to enter it, so its mode is set last
		x.held = append(x.held, d)
	} else {
		x.release(ctx, d)
	}
}

func (x *extraction) makeDir(d *directory) (err error) {
	in := d.parent.folder
	if err = in.mkdir(d.Name); errors.Is(err, fs.ErrExist) {
		if d.folder, err = in.open(d.Name); err == nil {
			d.ours = x.Overwrite
			if d.ours {
				d.folder.resetAccess(!x.NoXattrs)
			}
			return nil
		}
		switch {
		case errors.Is(err, fs.ErrPermission):
			return err
		case !x.Overwrite:
			return fs.ErrExist
		}
		if err = in.unlink(d.Name); err == nil {
			err = in.mkdir(d.Name)
		}
	}
	if err == nil {
		d.folder, err = in.open(d.Name)
	}
	d.ours = true
	return err
}

func (x *extraction) enqueue(d *directory, e archive.Entry) {
	j := job{dir: d, Entry: e}
	if e.Links > 1 {
		j.original = x.originals[e.Ino]
		if j.original == nil {
			j.original, j.first = &original{dir: d, name: e.Name, done: make(chan struct{})}, true
			x.originals[e.Ino] = j.original
		}
	}
	d.users.Add(1)
	x.batch, x.batchBytes = append(x.batch, j), x.batchBytes+min(e.DataSize, maxBatchBytes)
	if len(x.batch) == maxBatchJobs || x.batchBytes >= maxBatchBytes {
		x.flush()
	}
}

func (x *extraction) flush() {
	x.queue <- x.batch
	x.batch, x.batchBytes = make([]job, 0, maxBatchJobs), 0
}
