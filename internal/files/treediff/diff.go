// Package treediff compares two trees, of any kinds, by content and metadata.
//
// Both trees list their directories in the same order, so one pass merges the
// listings and reports changes as it finds them. Files of equal size are compared
// byte by byte, unless both are known to point at the same stored data.
package treediff

import (
	"context"
	"fmt"
	"io/fs"
	"iter"
	"slices"

	"github.com/erisfs/erisfs/archive"
)

// Kind says what became of a path.
type Kind string

// The kinds of change.
const (
	Added   Kind = "added"
	Removed Kind = "removed"
	Changed Kind = "changed"
)

// Aspect is a way in which two entries can differ.
type Aspect string

// The aspects. Where a file's holes lie is not one.
const (
	Type    Aspect = "type"
	Content Aspect = "content" // a file's bytes, a symlink's target or a device's number
	Mode    Aspect = "mode"
	Owner   Aspect = "owner"
	Time    Aspect = "time"
	Xattrs  Aspect = "xattrs"
	Links   Aspect = "links" // the number of hard links
)

// Change is a difference at one path. That of the top directory is ".".
type Change struct {
	Kind Kind
	Path string
	// Type is the type in the second tree, or in the first if it was removed.
	Type archive.Type
	// Aspects says how an entry changed. A change of Type hides all others.
	Aspects []Aspect
}

// Options adjusts a comparison.
type Options struct {
	// Ignore lists aspects that make no difference.
	Ignore []Aspect
	// Progress is called with each count of the second tree's data that is compared or skipped.
	Progress func(bytes int64)
}

// Trees passes each difference between two trees to report, in tree order. It
// stops at the first error.
func Trees(ctx context.Context, before, after archive.Tree, o Options, report func(Change) error) error {
	a, err := before.Stat(ctx, archive.Root)
	if err != nil {
		return err
	}
	b, err := after.Stat(ctx, archive.Root)
	if err != nil {
		return err
	}
	return newComparison(before, after, o, report).pair(ctx, a, b, 0)
}

type comparison struct {
	Options
	before, after archive.Tree
	report        func(Change) error
	path          []byte // of the entry at hand
	buf           []byte
}

func newComparison(before, after archive.Tree, o Options, report func(Change) error) *comparison {
	if o.Progress == nil {
		o.Progress = func(int64) {}
	}
	return &comparison{Options: o, before: before, after: after, report: report}
}

func (c *comparison) here() string {
	if len(c.path) == 0 {
		return "."
	}
	return string(c.path[1:])
}

func (c *comparison) failed(err error) error {
	return &fs.PathError{Op: "compare", Path: c.here(), Err: err}
}

// pair compares what two trees have at one path, and below. An absent side has a zero Type.
func (c *comparison) pair(ctx context.Context, a, b archive.Attr, depth int) error {
	if depth > archive.MaxDepth {
		return fmt.Errorf("%w: directories nest more than %d deep", archive.ErrMalformed, archive.MaxDepth)
	}
	if err := c.compare(ctx, a, side{tree: c.after, attr: b}); err != nil {
		return err
	}
	if a.Type != archive.TypeDir && b.Type != archive.TypeDir {
		return nil
	}
	return c.merge(ctx, list(ctx, c.before, a), list(ctx, c.after, b), depth+1)
}

// compare reports how the two entries at one path differ.
func (c *comparison) compare(ctx context.Context, a archive.Attr, b side) (err error) {
	change := Change{Kind: Changed, Type: b.attr.Type}
	switch {
	case a.Type == 0:
		change.Kind = Added
		c.Progress(b.attr.DataSize)
	case b.attr.Type == 0:
		change.Kind, change.Type = Removed, a.Type
	default:
		change.Aspects, err = c.aspects(ctx, side{tree: c.before, attr: a}, b)
		if err != nil {
			return c.failed(err)
		}
		if len(change.Aspects) == 0 {
			return nil
		}
	}
	change.Path = c.here()
	return c.report(change)
}

// firstName returns the name that sorts first, where "" is the end of a listing.
func firstName(a, b string) string {
	if a == "" || b != "" && b < a {
		return b
	}
	return a
}

// listing steps through a directory. At its end, head is zero.
type listing struct {
	head archive.Entry
	err  error
	pull func() (archive.Entry, error, bool)
	stop func()
}

func list(ctx context.Context, t archive.Tree, dir archive.Attr) *listing {
	if dir.Type != archive.TypeDir {
		return &listing{stop: func() {}}
	}
	l := new(listing)
	l.pull, l.stop = iter.Pull2(archive.Entries(ctx, t, dir.Ino))
	l.head, l.err, _ = l.pull()
	return l
}

// take returns the head and moves on if the head has this name.
func (l *listing) take(name string) (a archive.Attr) {
	if l.head.Name == name {
		a = l.head.Attr
		l.head, l.err, _ = l.pull()
	}
	return a
}

func (c *comparison) merge(ctx context.Context, a, b *listing, depth int) error {
	defer a.stop()
	defer b.stop()
	for dir := len(c.path); ; c.path = c.path[:dir] {
		name := firstName(a.head.Name, b.head.Name)
		switch {
		case a.err != nil:
			return c.failed(a.err)
		case b.err != nil:
			return c.failed(b.err)
		case name == "":
			return nil
		}
		c.path = append(append(c.path, '/'), name...)
		if err := c.pair(ctx, a.take(name), b.take(name), depth); err != nil {
			return err
		}
	}
}

func (c *comparison) aspects(ctx context.Context, x, y side) (found []Aspect, _ error) {
	a, b := x.attr, y.attr
	note := func(aspect Aspect, differs bool) {
		if differs && !slices.Contains(c.Ignore, aspect) {
			found = append(found, aspect)
		}
	}
	if a.Type != b.Type {
		c.Progress(b.DataSize)
		note(Type, true)
		return found, nil
	}
	if err := x.load(ctx); err != nil {
		return nil, err
	}
	if err := y.load(ctx); err != nil {
		return nil, err
	}
	if !slices.Contains(c.Ignore, Content) {
		same, err := c.sameContent(ctx, &x, &y)
		if err != nil {
			return nil, err
		}
		note(Content, !same)
	}
	note(Mode, a.Perm != b.Perm)
	note(Owner, a.UID != b.UID || a.GID != b.GID)
	note(Time, !a.ModTime.Equal(b.ModTime))
	note(Xattrs, !slices.Equal(x.details.Xattrs, y.details.Xattrs))
	note(Links, a.Type != archive.TypeDir && a.Links != b.Links)
	return found, nil
}
