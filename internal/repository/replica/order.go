package replica

import (
	"context"
	"errors"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/packed"
)

// An order arranges the blocks of shadow lists, which are sorted by reference and
// so at random. Packs are read and written in long ranges only in content order.
type order struct {
	from eris.Getter
	// known is content whose key tells the order of its blocks.
	known Keys
	// sources tell the order of the rest, if it lies in their packs.
	sources []*packed.Store
}

// packedIn returns the stores within a Getter that can hold packs.
func packedIn(from eris.Getter) (found []*packed.Store) {
	switch from := from.(type) {
	case store.Fallback:
		for _, g := range from {
			found = append(found, packedIn(g)...)
		}
	case interface{ Members() []store.Store }:
		for _, s := range from.Members() {
			found = append(found, packedIn(s)...)
		}
	case store.Store:
		if s, ok := store.As[*packed.Store](from); ok {
			found = append(found, s)
		}
	}
	return found
}

// visit passes each of some blocks of a shadow list to a visitor once. It uses up the set.
func (o *order) visit(ctx context.Context, list Root, blocks map[eris.Reference]eris.BlockSize, visit func(eris.Visit) error) error {
	var stopped error
	walk := NewRepeatingWalk(o.from, func(v eris.Visit) error {
		if blocks[v.Ref] == v.Size {
			delete(blocks, v.Ref)
			v.Err = nil // Whoever reads the block will meet it again.
			stopped = visit(v)
		}
		return stopped
	})
	if c, known := o.known[list]; known {
		_ = walk.Content(ctx, c) // What it does not reach comes last.
		if err := errors.Join(stopped, ctx.Err()); err != nil {
			return err
		}
	}
	rest := make([]eris.Reference, 0, len(blocks))
	for ref := range blocks {
		rest = append(rest, ref)
	}
	slices.SortFunc(rest, func(a, b eris.Reference) int { return slices.Compare(a[:], b[:]) })
	for _, s := range o.sources {
		if s.Sort(ctx, rest) {
			break
		}
	}
	for i, ref := range rest {
		// A position without a root lets a packed store undo the workers' races.
		if err := visit(eris.Visit{Ref: ref, Size: blocks[ref], At: eris.Position{Index: int64(i)}}); err != nil {
			return err
		}
	}
	return nil
}
