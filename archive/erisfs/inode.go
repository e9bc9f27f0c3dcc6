package erisfs

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
)

// view is one occurrence of an index in the tree. The same index may be nested in many places.
//
// Within an index of N nodes, of which M are nested indexes, the nodes take the
// numbers below N, and the higher numbers are interleaved among the nested indexes:
// number s ≥ 1 of the k-th is N + k + M(s-1). So an inode's number encodes its place,
// needs no table, and does not depend on what was read before.
type view struct {
	*index
	// Number s ≥ 1 of this index is inode base + s*stride.
	base, stride uint64
	top          archive.Ino // the inode of node 0
	nesting      int
	above        int // at least the number of names in the path of node 0
}

func (v *view) ino(id int32) archive.Ino {
	if id == 0 {
		return v.top
	}
	return archive.Ino(v.base + uint64(id)*v.stride)
}

// find returns the node of an inode, in the index that names it.
func (t *tree) find(ctx context.Context, ino archive.Ino) (v view, id int32, err error) {
	if ino < archive.Root || ino > math.MaxInt64 {
		return view{}, 0, archive.ErrNotFound
	}
	v = view{index: t.top, base: uint64(archive.Root), stride: 1, top: archive.Root}
	for s := uint64(ino - archive.Root); ; {
		n, m := uint64(len(v.nodes)), uint64(len(v.nested))
		switch {
		case s < n:
			return v, int32(s), nil
		case m == 0:
			return view{}, 0, archive.ErrNotFound
		}
		if v, err = t.enter(ctx, &v, v.nested[(s-n)%m]); err != nil {
			return view{}, 0, err
		}
		s = (s-n)/m + 1
	}
}

// findDir returns the node that holds the entries of a directory.
func (t *tree) findDir(ctx context.Context, ino archive.Ino) (view, int32, error) {
	v, id, err := t.find(ctx, ino)
	switch {
	case err != nil || v.nodes[id].kind == kindDir:
		return v, id, err
	case v.nodes[id].kind != kindIndex:
		return view{}, 0, archive.ErrNotDir
	}
	v, err = t.enter(ctx, &v, id)
	return v, 0, err
}

var errNesting = fmt.Errorf("%w: ERIS-FS indexes nest more than %d deep, or give paths of over %d names or more inodes than 63 bits can number",
	archive.ErrMalformed, maxNesting, archive.MaxDepth)

func (t *tree) enter(ctx context.Context, v *view, id int32) (view, error) {
	at := v.nodes[id]
	ix, err := t.loadNested(ctx, at)
	if err != nil {
		return view{}, err
	}
	// Every view has room for its n numbers, and m < n, so neither can overflow.
	n, m := uint64(len(v.nodes)), uint64(len(v.nested))
	inner := view{
		index: ix, base: v.base + v.stride*(n+uint64(at.nestedAt)-m), stride: v.stride * m,
		top: v.ino(id), nesting: v.nesting + 1, above: v.above + v.depth,
	}
	if inner.nesting > maxNesting || inner.above+ix.depth > archive.MaxDepth || (math.MaxInt64-inner.base)/inner.stride < uint64(len(ix.nodes)) {
		return view{}, errNesting
	}
	return inner, nil
}

func (t *tree) loadNested(ctx context.Context, at *node) (*index, error) {
	if ix, kept := t.nested.Get(at.content); kept {
		return ix, nil
	}
	var ix *index
	src, err := t.open(ctx, at.content)
	if err == nil {
		ix, err = readIndex(ctx, src)
	}
	if errors.Is(err, archive.ErrFormat) {
		err = fmt.Errorf("%w: it is no ERIS-FS index", archive.ErrMalformed)
	}
	if err != nil {
		return nil, fmt.Errorf("the nested index %s: %w", quote(at.path), err)
	}
	t.nested.Add(at.content, ix, ix.cost)
	return ix, nil
}

// Needs follows each nested index once, however often it appears. It goes on
// past one that is missing or damaged, and reports that at the end.
func (t *tree) Needs(ctx context.Context, yield func(archive.Span) error) error {
	w := needsWalk{tree: t, yield: yield, followed: map[eris.Capability]bool{}}
	if err := w.index(ctx, t.top, 0); err != nil {
		return err
	}
	return w.lost
}

type needsWalk struct {
	*tree
	yield    func(archive.Span) error
	followed map[eris.Capability]bool
	lost     error
}

func (w *needsWalk) index(ctx context.Context, ix *index, nesting int) error {
	if nesting > maxNesting {
		return errNesting
	}
	for _, n := range ix.nodes {
		if !n.isFile() && (n.kind != kindIndex || w.followed[n.content]) {
			continue
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := w.yield(archive.Span{Content: n.content, Length: math.MaxInt64}); err != nil {
			return err
		}
		if n.kind != kindIndex {
			continue
		}
		w.followed[n.content] = true
		inner, err := w.loadNested(ctx, n)
		if errors.Is(err, eris.ErrMissing) || errors.Is(err, eris.ErrDamaged) {
			w.lost = err
			continue
		}
		if err == nil {
			err = w.index(ctx, inner, nesting+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
