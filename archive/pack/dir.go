package pack

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/erisfs/erisfs/archive"
)

// ErrUnreadable marks a failure that Options.SkipUnreadable would have got past.
var ErrUnreadable = errors.New("cannot read")

// errReplaced means that a name is no longer what its directory listed.
var errReplaced = errors.New("replaced")

// status is what the system says of an inode. Its DataSize is an estimate.
type status struct {
	archive.Attr
	id inodeID
	// changed moves with every write, even one that restores the time of modification.
	changed int64
}

// listed is an entry of a directory.
type listed struct {
	name    string
	regular bool
}

// Dir returns the items of a directory on disk. It follows no symlink below
// path, and opens only directories and regular files.
func Dir(path string, o Options) Source {
	return func(ctx context.Context, add func(archive.Item) error) error {
		s, stop := newScan(ctx, o, add)
		defer stop()
		s.top = path
		top, err := openTop(path)
		if err != nil {
			return err
		}
		defer top.close()
		return s.directory(ctx, top, "")
	}
}

// scan is one pass over a directory.
type scan struct {
	*sink
	top    string
	stores []inodeID
	small  []byte
	start  time.Time
	// previous is nil without Options.Previous.
	previous *previousWalk
}

func newScan(ctx context.Context, o Options, add func(archive.Item) error) (s *scan, stop func()) {
	s = &scan{sink: newSink(o, add), start: time.Now()}
	for _, store := range o.Stores {
		if id, err := identify(store); err == nil {
			s.stores = append(s.stores, id)
		}
	}
	if o.Previous == nil {
		return s, func() {}
	}
	next, stop := iter.Pull2(o.Previous.files(ctx))
	s.previous = &previousWalk{tree: o.Previous.Archive, next: next}
	return s, stop
}

func (s *scan) isStore(st status) bool { return slices.Contains(s.stores, st.id) }

func (s *scan) directory(ctx context.Context, dir folder, path string) error {
	st, err := dir.stat()
	if err != nil {
		return s.failed(path, err)
	}
	if s.isStore(st) {
		if path == "" {
			return fmt.Errorf("%s is the store itself; give another with --store", s.top)
		}
		s.notify(Notice{Path: path, Event: IsStore})
		return nil
	}
	item := archive.Item{Path: path, Attr: st.Attr}
	entries, err := list(dir.file)
	if err == nil {
		item.Xattrs, err = dir.xattrs()
	}
	if err != nil {
		return s.failed(path, err)
	}
	if err := s.add(item, st.id); err != nil {
		return err
	}
	if path != "" {
		path += "/"
	}
	for _, e := range entries {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := s.entry(ctx, dir, e, path+e.name); err != nil {
			return err
		}
	}
	return nil
}

func list(dir *os.File) (entries []listed, err error) {
	for err == nil {
		var batch []fs.DirEntry
		batch, err = dir.ReadDir(1024)
		for _, e := range batch {
			entries = append(entries, listed{e.Name(), e.Type().IsRegular()})
		}
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	slices.SortFunc(entries, func(a, b listed) int { return strings.Compare(a.name, b.name) })
	// A directory that changes while it is listed may give a name twice.
	return slices.CompactFunc(entries, func(a, b listed) bool { return a.name == b.name }), nil
}

func (s *scan) entry(ctx context.Context, dir folder, e listed, path string) error {
	if e.regular {
		if s.Exclude.match(path, false) {
			return nil
		}
		return s.file(ctx, dir, e.name, path)
	}
	st, err := dir.statOf(e.name)
	switch {
	case s.Exclude.match(path, st.Type == archive.TypeDir):
		return nil
	case err != nil:
		return s.failed(path, err)
	case st.Type == archive.TypeFile:
		return s.file(ctx, dir, e.name, path)
	case st.Type == archive.TypeDir:
		below, err := dir.openFolder(e.name)
		if err != nil {
			return s.failed(path, err)
		}
		defer below.close()
		return s.directory(ctx, below, path)
	}
	item := archive.Item{Path: path, Attr: st.Attr}
	if item.Xattrs, err = dir.xattrsOf(e.name); err == nil && st.Type == archive.TypeSymlink {
		item.Target, err = dir.readlink(e.name)
	}
	if err != nil {
		return s.failed(path, err)
	}
	return s.add(item, st.id)
}

// failed decides what it means that a path could not be read.
func (s *scan) failed(path string, err error) error {
	var wrapped *fs.PathError
	if errors.As(err, &wrapped) {
		err = wrapped.Err
	}
	switch {
	case path == "":
		return fmt.Errorf("reading %s: %w", s.top, err)
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, errReplaced):
		s.notify(Notice{Path: path, Event: Vanished})
	case s.SkipUnreadable:
		s.notify(Notice{Path: path, Event: Unreadable, Err: err})
	default:
		return fmt.Errorf("%w %q: %w", ErrUnreadable, filepath.Join(s.top, path), err)
	}
	return nil
}

// Measure adds up the bytes that Progress will be given when a directory is
// packed. It passes over whatever it cannot read.
func Measure(ctx context.Context, path string, exclude *Patterns) int64 {
	top, err := openTop(path)
	if err != nil {
		return 0
	}
	return measure(ctx, top, "", exclude)
}

func measure(ctx context.Context, dir folder, prefix string, exclude *Patterns) (total int64) {
	defer dir.close()
	entries, _ := list(dir.file)
	for _, e := range entries {
		st, err := dir.statOf(e.name)
		switch {
		case ctx.Err() != nil:
			return total
		case err != nil || exclude.match(prefix+e.name, st.Type == archive.TypeDir):
		case st.Type == archive.TypeDir:
			if below, err := dir.openFolder(e.name); err == nil {
				total += measure(ctx, below, prefix+e.name+"/", exclude)
			}
		default:
			total += st.DataSize
		}
	}
	return total
}
