package startup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math"

	"github.com/erisfs/erisfs/archive"
)

const (
	// lookAhead is how many entries are worked on at once. Each may have to wait for
	// a page of the index, and these waits should overlap.
	lookAhead = 64
	// maxListing is how many of a directory's entries are fetched for a list.
	maxListing = 4096
	// An index of up to indexPerEntry bytes for each entry, and maxIndex in all, is fetched whole.
	indexPerEntry, maxIndex = 4 << 10, 8 << 20
)

// Gone tells of the paths of a list that a tree lacks.
type Gone struct {
	// Count counts each path once, and First is the first of them.
	Count int
	First string
}

// String tells the user of the paths.
func (g Gone) String() string {
	if g.Count == 1 {
		return fmt.Sprintf("skipped 1 path of the start-up list that is not in the archive: %.200q", g.First)
	}
	return fmt.Sprintf("skipped %d paths of the start-up list that are not in the archive, such as %.200q", g.Count, g.First)
}

// Resolve finds the entries in a tree, following symlinks. A path that is not
// found from the root is tried below subdir too, unless that is empty.
func (l List) Resolve(ctx context.Context, tree archive.Tree, subdir string) ([]archive.FileRange, Gone, error) {
	type found struct {
		Entry
		attr archive.Attr
		err  error
	}
	find := func(ctx context.Context, e Entry) found {
		attr, err := archive.Resolve(ctx, tree, e.Path, archive.FollowAll)
		if isGone(err) && subdir != "" {
			attr, err = archive.Resolve(ctx, tree, subdir+"/"+e.Path, archive.FollowAll)
		}
		return found{e, attr, err}
	}
	prefetchIndex(tree, len(l))
	var (
		ranges  []archive.FileRange
		gone    Gone
		counted = map[string]bool{}
	)
	for f := range inOrder(ctx, l, find) {
		switch {
		case isGone(f.err):
			counted[f.Path] = true
			gone = Gone{len(counted), cmp.Or(gone.First, f.Path)}
		case f.err != nil:
			return nil, Gone{}, f.err
		case f.attr.Type == archive.TypeDir:
			ranges = append(ranges, archive.FileRange{Ino: f.attr.Ino})
		case f.attr.Type == archive.TypeFile && f.Offset < f.attr.Size:
			length := f.attr.Size - f.Offset
			if f.Length > 0 {
				length = min(length, f.Length)
			}
			ranges = append(ranges, archive.FileRange{Ino: f.attr.Ino, Offset: f.Offset, Length: length})
		}
	}
	return ranges, gone, ctx.Err()
}

// prefetchIndex fetches a container's whole index in one round trip, if that is small
// beside what some entries of a list would fetch of it in many.
func prefetchIndex(tree archive.Tree, entries int) {
	if container, ok := tree.(*archive.Reader); ok {
		container.PrefetchIndex(min(int64(entries)*indexPerEntry, maxIndex))
	}
}

func isGone(err error) bool {
	return errors.Is(err, archive.ErrNotFound) || errors.Is(err, archive.ErrNotDir) ||
		errors.Is(err, archive.ErrOutside) || errors.Is(err, archive.ErrLoop)
}

// Packing is a List as an archive.StartupList.
type Packing struct {
	List List
	// Gone is set once the archive is written.
	Gone Gone
}

// Ranges implements archive.StartupList.
func (p *Packing) Ranges(ctx context.Context, tree archive.Tree) (ranges []archive.FileRange, err error) {
	ranges, p.Gone, err = p.List.Resolve(ctx, tree, "")
	return ranges, err
}

// Spans yields the content that holds some ranges, in their order, and leaves out
// those that are not below the directory top. On the way it reads the pages of the
// index that a program will need. It ends after an error.
func Spans(ctx context.Context, tree archive.Tree, ranges []archive.FileRange, top archive.Ino) iter.Seq2[archive.Span, error] {
	type located struct {
		spans []archive.Span
		err   error
	}
	find := func(ctx context.Context, r archive.FileRange) (l located) {
		l.spans, l.err = locate(ctx, tree, r, top)
		return l
	}
	return func(yield func(archive.Span, error) bool) {
		prefetchIndex(tree, len(ranges))
		for l := range inOrder(ctx, ranges, find) {
			if l.err != nil {
				yield(archive.Span{}, l.err)
				return
			}
			for _, span := range l.spans {
				if !yield(span, nil) {
					return
				}
			}
		}
	}
}

func locate(ctx context.Context, tree archive.Tree, r archive.FileRange, top archive.Ino) ([]archive.Span, error) {
	attr, err := tree.Stat(ctx, r.Ino)
	if err != nil {
		return nil, err
	}
	if below, err := isBelow(ctx, tree, attr, top); !below {
		return nil, err
	}
	if attr.Type == archive.TypeDir {
		listed := 0
		return nil, tree.ReadDir(ctx, r.Ino, 0, func(archive.Entry) bool {
			listed++
			return listed < maxListing
		})
	}
	return Locate(ctx, tree, r)
}

// isBelow reports whether an inode may lie in or below a directory.
func isBelow(ctx context.Context, tree archive.Tree, a archive.Attr, top archive.Ino) (below bool, err error) {
	if top == archive.Root || a.Type != archive.TypeDir && (a.Parent == 0 || a.Links > 1) {
		return true, nil
	}
	for err == nil && a.Ino != top && a.Ino != archive.Root {
		a, err = tree.Stat(ctx, a.Parent)
	}
	return a.Ino == top, err
}

// Locate returns the content that holds a range of a file, in any kind of tree.
func Locate(ctx context.Context, tree archive.Tree, r archive.FileRange) ([]archive.Span, error) {
	if container, ok := tree.(*archive.Reader); ok {
		return container.LocateRange(ctx, r)
	}
	attr, err := tree.Stat(ctx, r.Ino)
	if err != nil || r.Length == 0 || r.Offset >= attr.Size {
		return nil, err
	}
	spans, err := tree.Locate(ctx, r.Ino)
	// A file that is stored as it is can be cut. Of any other, all is fetched.
	if len(spans) == 1 && attr.DataSize == attr.Size && (spans[0].Length == attr.Size || spans[0].Length == math.MaxInt64) {
		spans[0].Offset, spans[0].Length = spans[0].Offset+r.Offset, min(r.Length, attr.Size-r.Offset)
	}
	return spans, err
}

// inOrder works on up to lookAhead items at once, and yields the results in the
// order of the items. It ends early if ctx does.
func inOrder[Item, Result any](ctx context.Context, items []Item, work func(context.Context, Item) Result) iter.Seq[Result] {
	return func(yield func(Result) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		var pending []chan Result
		for next := 0; ctx.Err() == nil && (next < len(items) || len(pending) > 0); pending = pending[1:] {
			for ; next < len(items) && len(pending) < lookAhead; next++ {
				item, result := items[next], make(chan Result, 1)
				go func() { result <- work(ctx, item) }()
				pending = append(pending, result)
			}
			if !yield(<-pending[0]) {
				return
			}
		}
	}
}
