package treediff

import (
	"context"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
)

// Items is like Trees, with a source in place of the second tree. An item's
// BaseFile is an inode of before, whose data is then not compared with itself.
func Items(ctx context.Context, before archive.Tree, after pack.Source, o Options, report func(Change) error) error {
	root, err := before.Stat(ctx, archive.Root)
	if err != nil {
		return err
	}
	items, err := NewCursor(ctx, after)
	if err != nil {
		return err
	}
	defer items.Close()
	return newComparison(before, nil, o, report).pairItem(ctx, root, items)
}

// pairItem compares an inode, which may be zero, with the current item, and then
// all below them.
func (c *comparison) pairItem(ctx context.Context, a archive.Attr, items *Cursor) error {
	item := *items.Item()
	if item.Type == archive.TypeSymlink { // A source need not give its size.
		item.Size = int64(len(item.Target))
	}
	if err := c.compare(ctx, a, side{attr: item.Attr, item: &item}); err != nil {
		return err
	}
	if err := items.Next(); err != nil || a.Type != archive.TypeDir && item.Type != archive.TypeDir {
		return err
	}
	old := list(ctx, c.before, a)
	defer old.stop()
	for dir := len(c.path); ; c.path = c.path[:dir] {
		if old.err != nil {
			return c.failed(old.err)
		}
		next := items.NameIn(item.Path)
		name := firstName(old.head.Name, next)
		if name == "" {
			return nil
		}
		c.path = append(append(c.path, '/'), name...)
		var err error
		if name == next {
			err = c.pairItem(ctx, old.take(name), items)
		} else {
			err = c.pair(ctx, old.take(name), archive.Attr{}, 1)
		}
		if err != nil {
			return err
		}
	}
}
