package replica

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/verifycap"
)

// A Walk passes blocks to a visitor, each once however many roots need it. It
// fetches nodes, indexes and shadow lists, but no file's data. A Visit with Err
// is a node that could not be fetched; the walk goes on unless the visitor
// returns an error. A Walk is not safe for concurrent use.
type Walk struct {
	// Raw takes content as plain bytes, and does not follow what it points to.
	Raw bool

	from   eris.Getter
	walker *eris.Walker
	visit  func(eris.Visit) error
	// listed holds each reference that a shadow list has named.
	listed map[eris.Reference]struct{}
	// order, unless nil, arranges those. Otherwise they are visited as they are read.
	order *order
}

// NewWalk returns a Walk that reads from a Getter.
func NewWalk(from eris.Getter, visit func(eris.Visit) error) *Walk {
	return &Walk{from: from, walker: eris.NewWalker(from), visit: visit, listed: map[eris.Reference]struct{}{}}
}

// NewRepeatingWalk returns a Walk that may visit a block more than once, and so
// need not remember each.
func NewRepeatingWalk(from eris.Getter, visit func(eris.Visit) error) *Walk {
	w := NewWalk(from, visit)
	w.walker.Repeats = true
	return w
}

// Root visits every block that a root needs. If an index or a shadow list cannot
// be read it returns that error, after visiting what it could find.
func (w *Walk) Root(ctx context.Context, r Root) error {
	if !r.Shadow {
		return w.Content(ctx, r.Capability)
	}
	if err := w.Span(ctx, all(r.Capability)); err != nil {
		return err
	}
	var stopped error
	waiting := map[eris.Reference]eris.BlockSize{}
	err := r.list().Each(ctx, w.from, func(ref eris.Reference, size eris.BlockSize) error {
		if _, seen := w.listed[ref]; seen {
			return nil
		}
		if !w.walker.Repeats {
			w.listed[ref] = struct{}{}
		}
		if w.order != nil {
			waiting[ref] = size
		} else {
			stopped = w.visit(eris.Visit{Ref: ref, Size: size})
		}
		return stopped
	})
	if len(waiting) > 0 {
		if err := w.order.visit(ctx, r, waiting, w.visit); err != nil {
			return err
		}
	}
	if err != nil && stopped == nil {
		return indexError(r, err)
	}
	return err
}

// Content visits the blocks of some content, and those that it needs of other
// content: the bases of a thin update, or the files of an ERIS-FS index.
func (w *Walk) Content(ctx context.Context, c eris.Capability) error {
	tree, openErr := w.open(ctx, c)
	if openErr != nil && !unavailable(openErr) {
		return openErr
	}
	if err := w.Span(ctx, all(c)); err != nil {
		return err
	}
	if tree == nil {
		return openErr
	}
	var stopped error
	err := tree.Needs(ctx, func(s archive.Span) error {
		stopped = w.Span(ctx, s)
		return stopped
	})
	if err != nil && stopped == nil {
		return indexError(Root{Capability: c}, err)
	}
	return err
}

// open returns a nil tree for content that points to no other. It comes before
// the walk, which would take what a wrong key decrypts for missing blocks.
func (w *Walk) open(ctx context.Context, c eris.Capability) (archive.Tree, error) {
	if c.VerifyOnly {
		return nil, nil
	}
	if w.Raw {
		_, err := eris.Open(ctx, w.from, c)
		if unavailable(err) {
			err = nil // The visitor will hear of that block.
		}
		return nil, err
	}
	tree, err := openLinkingTree(ctx, w.from, c)
	switch {
	case err == nil:
		return tree, nil
	case errors.Is(err, archive.ErrFormat):
		return nil, nil
	case errors.Is(err, archive.ErrMalformed), errors.Is(err, archive.ErrUnsupported):
		return nil, indexError(Root{Capability: c}, err)
	}
	return nil, fmt.Errorf("opening %s: %w", c, err)
}

// Span visits the blocks that it takes to open some content and read a range of it.
func (w *Walk) Span(ctx context.Context, s archive.Span) error {
	return w.walker.Walk(ctx, s.Content, s.Offset, s.Length, w.visit)
}

func all(c eris.Capability) archive.Span { return archive.Span{Content: c, Length: math.MaxInt64} }

// Shadow stores the shadow list of some content and returns its capability.
func Shadow(ctx context.Context, from eris.Getter, to eris.Putter, c eris.Capability, raw bool) (verifycap.Capability, error) {
	var list verifycap.List
	w := NewWalk(from, func(v eris.Visit) error {
		if v.Err != nil {
			return fmt.Errorf("walking %s: %w", c, v.Err)
		}
		return list.Add(v.Ref, v.Size)
	})
	w.Raw = raw
	if err := w.Content(ctx, c); err != nil {
		return verifycap.Capability{}, err
	}
	return list.Write(ctx, to)
}
