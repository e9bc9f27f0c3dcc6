package treediff

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"slices"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
)

const chunkSize = 512 << 10

// side is an inode in one of the trees, or else an item.
type side struct {
	tree    archive.Tree
	item    *archive.Item
	attr    archive.Attr
	details archive.Details
}

func (s *side) load(ctx context.Context) (err error) {
	if s.item != nil {
		s.details = s.item.Details
		return nil
	}
	s.details, err = s.tree.Details(ctx, s.attr.Ino)
	return err
}

func (s *side) data(ctx context.Context) io.ReaderAt {
	if s.item != nil {
		return s.item.Data
	}
	return archive.FileReader(ctx, s.tree, s.attr)
}

func (s *side) read(ctx context.Context, p []byte, off int64) error {
	if n, err := s.data(ctx).ReadAt(p, off); n < len(p) {
		return cmp.Or(err, io.ErrUnexpectedEOF)
	}
	return ctx.Err()
}

func (c *comparison) sameContent(ctx context.Context, a, b *side) (bool, error) {
	left := b.attr.DataSize
	defer func() { c.Progress(left) }()
	if a.attr.Size != b.attr.Size || a.details.Target != b.details.Target || a.attr.Major != b.attr.Major || a.attr.Minor != b.attr.Minor {
		return false, nil
	}
	// What is a hole in both is not read.
	extents := slices.Concat(a.details.DataExtents(a.attr), b.details.DataExtents(b.attr))
	if len(extents) == 0 {
		return true, nil
	}
	if same, err := samePlace(ctx, a, b); same || err != nil {
		return same, err
	}
	if c.buf == nil {
		c.buf = make([]byte, 2*chunkSize)
	}
	slices.SortFunc(extents, func(x, y archive.Extent) int { return cmp.Compare(x.Offset, y.Offset) })
	var off int64
	for _, e := range extents {
		for off = max(off, e.Offset); off < e.Offset+e.Length; {
			n := min(chunkSize, e.Offset+e.Length-off)
			x, y := c.buf[:n], c.buf[chunkSize:][:n]
			if err := cmp.Or(a.read(ctx, x, off), b.read(ctx, y, off)); err != nil || !bytes.Equal(x, y) {
				return false, err
			}
			c.Progress(min(n, left))
			off, left = off+n, left-min(n, left)
		}
	}
	return true, nil
}

// samePlace reports whether two files of one size are certainly the same stored bytes.
func samePlace(ctx context.Context, a, b *side) (bool, error) {
	if b.item != nil {
		return b.item.BaseFile == a.attr.Ino, nil
	}
	format := a.tree.Info().Format
	if format != b.tree.Info().Format || !slices.Equal(a.details.DataExtents(a.attr), b.details.DataExtents(b.attr)) {
		return false, nil
	}
	if format == archive.FormatContainer { // its spans are whole frames, which files share
		return archive.SameData(ctx, a.tree, a.attr.Ino, b.tree, b.attr.Ino)
	}
	x, err := a.tree.Locate(ctx, a.attr.Ino)
	if err != nil {
		return false, err
	}
	y, err := b.tree.Locate(ctx, b.attr.Ino)
	return len(x) > 0 && x[0].Content != eris.Capability{} && slices.Equal(x, y), err
}
