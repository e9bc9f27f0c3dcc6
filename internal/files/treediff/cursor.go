package treediff

import (
	"context"
	"io/fs"
	"iter"
	"strings"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
)

// A Cursor steps through the items of a source, so that they can be paired with the
// entries of a tree. The source waits meanwhile, so an item's Data is valid until Next.
type Cursor struct {
	item archive.Item
	more bool
	err  error
	pull func() (archive.Item, bool)
	stop func()
}

// NewCursor returns a cursor at the top directory.
func NewCursor(ctx context.Context, source pack.Source) (*Cursor, error) {
	c := new(Cursor)
	c.pull, c.stop = iter.Pull(func(yield func(archive.Item) bool) {
		c.err = source(ctx, func(item archive.Item) error {
			if !yield(item) {
				return fs.SkipAll
			}
			return nil
		})
	})
	if err := c.Next(); err != nil {
		return nil, err
	}
	return c, nil
}

// Item returns the current item.
func (c *Cursor) Item() *archive.Item { return &c.item }

// Next moves on, and returns the source's error if that has failed.
func (c *Cursor) Next() error {
	c.item, c.more = c.pull()
	return c.err
}

// NameIn returns the name of the current item if that is an entry of the directory
// at a path, and otherwise "".
func (c *Cursor) NameIn(dir string) string {
	cut := strings.LastIndexByte(c.item.Path, '/')
	if !c.more || c.item.Path[:max(cut, 0)] != dir {
		return ""
	}
	return c.item.Path[cut+1:]
}

// Close stops the source.
func (c *Cursor) Close() { c.stop() }
