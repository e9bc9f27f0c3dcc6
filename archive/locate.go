package archive

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/erisfs/erisfs/archive/internal/readahead"
	"github.com/erisfs/erisfs/eris"
)

// Locate implements Tree.
func (r *Reader) Locate(ctx context.Context, ino Ino) ([]Span, error) {
	file, err := r.index.inode(ctx, ino)
	if err != nil || file.dataSize == 0 {
		return nil, err
	}
	v, err := r.volume(ctx, file.volume)
	if err != nil {
		return nil, err
	}
	span, err := v.span(ctx, Extent{file.at, file.dataSize})
	if err != nil {
		return nil, err
	}
	return []Span{span}, nil
}

func (v *volume) span(ctx context.Context, tar Extent) (Span, error) {
	start, end, err := v.frames.locate(ctx, tar.Offset, tar.Length)
	return Span{v.src.Capability(), start, end - start}, err
}

// Needs implements Tree. For each base it yields the blocks that opening it
// reads, its frame table, and the frames that hold files of this archive.
func (r *Reader) Needs(ctx context.Context, yield func(Span) error) error {
	if r.trailer.Bases == 0 {
		return nil
	}
	used := make([][]Extent, r.trailer.Bases+1)
	err := r.index.scan(ctx, 0, r.trailer.Index.End, func(_ int64, file *record) (bool, error) {
		if file.volume != 0 && file.dataSize > 0 {
			used[file.volume] = extend(used[file.volume], Extent{file.at, file.dataSize})
		}
		return true, nil
	})
	for number := 1; number < len(used) && err == nil; number++ {
		if len(used[number]) > 0 {
			err = r.needsOfBase(ctx, uint16(number), used[number], yield)
		}
	}
	return err
}

func (r *Reader) needsOfBase(ctx context.Context, number uint16, used []Extent, yield func(Span) error) error {
	// Each span is named before it is read, so that a caller who repairs can do so first.
	c := r.bases.capabilities[number-1]
	if err := yield(Span{Content: c}); err != nil {
		return err
	}
	v, err := r.volume(ctx, number)
	if err != nil {
		return err
	}
	if err := yield(Span{c, v.frames.root.Start, math.MaxInt64}); err != nil {
		return err
	}
	slices.SortFunc(used, func(a, b Extent) int { return cmp.Compare(a.Offset, b.Offset) })
	var joined []Extent
	for _, e := range used {
		joined = extend(joined, e)
	}
	for _, e := range joined {
		span, err := v.span(ctx, e)
		if err == nil {
			err = yield(span)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// extend adds a range of the tar to a list, joining it to the last if little lies between.
func extend(list []Extent, e Extent) []Extent {
	if n := len(list); n > 0 {
		last := &list[n-1]
		if e.Offset >= last.Offset && e.Offset <= last.Offset+last.Length+readahead.HeaderGap {
			last.Length = max(last.Length, e.Offset+e.Length-last.Offset)
			return list
		}
	}
	return append(list, e)
}

// content names the archive that holds a file's data.
func (r *Reader) content(file *record) eris.Capability {
	if file.volume == 0 {
		return r.own.src.Capability()
	}
	return r.bases.capabilities[file.volume-1]
}

// SameData reports whether two files are known to be equal without reading
// them, because both point at the same bytes of one archive. If it returns
// false, the files may still be equal.
func SameData(ctx context.Context, a Tree, inA Ino, b Tree, inB Ino) (bool, error) {
	left, leftOK := a.(*Reader)
	right, rightOK := b.(*Reader)
	if !leftOK || !rightOK {
		return false, nil
	}
	x, err := left.index.inode(ctx, inA)
	if err != nil {
		return false, err
	}
	y, err := right.index.inode(ctx, inB)
	if err != nil {
		return false, err
	}
	return x.kind == TypeFile && y.kind == TypeFile && x.at == y.at && sameShape(x, y) &&
		left.content(x) == right.content(y) && left.content(x) != eris.Capability{}, nil
}

// sameShape reports whether two files have the same length and holes.
func sameShape(a, b *record) bool {
	return a.size == b.size && a.dataSize == b.dataSize && slices.Equal(a.extra().Extents, b.extra().Extents)
}
