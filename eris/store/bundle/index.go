package bundle

import (
	"bytes"
	"io"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/internal/kernel"
)

// An entry says where a block lies.
type entry struct {
	ref eris.Reference
	extent
}

// An index is what a bundle holds.
type index struct {
	blocks       []entry // by reference, each once; a map would take twice the memory
	references   []eris.Reference
	capabilities []eris.Capability
}

func readIndex(file io.ReaderAt, size int64) (index, error) {
	var x index
	bare := blockHasher{file: file, end: size, index: &x}
	s := scanner{
		cursor:      newCursor(file, 0, size),
		onReference: func(ref eris.Reference) { x.references = append(x.references, ref) },
		onBlock: func(ref *eris.Reference, e extent) error {
			if ref == nil {
				return bare.add(e)
			}
			x.blocks = append(x.blocks, entry{*ref, e})
			return nil
		},
	}
	if err := s.scan(); err != nil {
		return index{}, err
	}
	bare.flush()
	x.capabilities = s.capabilities
	x.sort()
	return x, nil
}

func (x *index) sort() {
	slices.SortStableFunc(x.blocks, func(a, b entry) int { return a.compare(b.ref) })
	x.blocks = slices.CompactFunc(x.blocks, func(a, b entry) bool { return a.ref == b.ref })
}

func (e entry) compare(ref eris.Reference) int { return bytes.Compare(e.ref[:], ref[:]) }

func (x *index) find(ref eris.Reference) (extent, bool) {
	i, ok := slices.BinarySearchFunc(x.blocks, ref, entry.compare)
	if !ok {
		return extent{}, false
	}
	return x.blocks[i].extent, true
}

// A blockHasher indexes the blocks that come without a reference, by hashing them in
// batches of one size.
type blockHasher struct {
	file  io.ReaderAt
	end   int64
	index *index

	n       int
	extents [kernel.Lanes]extent
	data    [kernel.Lanes][]byte
}

func (h *blockHasher) add(e extent) error {
	if h.n == len(h.extents) || h.extents[0].size != e.size {
		h.flush()
	}
	data := slices.Grow(h.data[h.n][:0], int(e.size))[:e.size]
	h.extents[h.n], h.data[h.n] = e, data
	h.n++
	return e.read(h.file, h.end, data)
}

func (h *blockHasher) flush() {
	var sums [kernel.Lanes][32]byte
	kernel.Sum(sums[:], nil, h.data[:h.n])
	for i, e := range h.extents[:h.n] {
		h.index.blocks = append(h.index.blocks, entry{sums[i], e})
	}
	h.n = 0
}
