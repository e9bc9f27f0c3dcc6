package packed

import (
	"cmp"
	"context"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/packed/format"
)

// Sort puts references in the order in which their blocks lie, so that they can be
// read in long ranges. It is for those of a verify capability, whose list has been
// read from this store. It reports false, at no cost, if that met no pack.
func (s *Store) Sort(ctx context.Context, refs []eris.Reference) bool {
	if !s.reader.Packed() || s.reader.LoadRelated(ctx) != nil {
		return false
	}
	type placed struct {
		ref    eris.Reference
		pack   uint32
		offset uint32
	}
	var (
		all    = make([]placed, len(refs))
		packs  = map[format.PackID]uint32{}
		places []format.Place
	)
	for i, ref := range refs {
		all[i].ref = ref
		places = s.reader.Finder().Find(places[:0], ref)
		if len(places) == 0 {
			continue
		}
		if packs[places[0].Pack] == 0 {
			packs[places[0].Pack] = uint32(len(packs) + 1)
		}
		all[i].pack, all[i].offset = packs[places[0].Pack], places[0].Offset
	}
	slices.SortStableFunc(all, func(a, b placed) int { return cmp.Or(cmp.Compare(a.pack, b.pack), cmp.Compare(a.offset, b.offset)) })
	for i := range all {
		refs[i] = all[i].ref
	}
	return len(packs) > 0
}
