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
	bare := namer{file: file, end: size, index: &x}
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

// A namer indexes the blocks that come without a reference, by hashing them in
// batches of one size.
type namer struct {
	file  io.ReaderAt
	end   int64
	index *index

	n       int
	extents [kernel.Lanes]extent
	data    [kernel.Lanes][]byte
}

func (m *namer) add(e extent) error {
	if m.n == len(m.extents) || m.extents[0].size != e.size {
		m.flush()
	}
	data := slices.Grow(m.data[m.n][:0], int(e.size))[:e.size]
	m.extents[m.n], m.data[m.n] = e, data
	m.n++
	return e.read(m.file, m.end, data)
}

func (m *namer) flush() {
	var sums [kernel.Lanes][32]byte
	kernel.Sum(sums[:], nil, m.data[:m.n])
	for i, e := range m.extents[:m.n] {
		m.index.blocks = append(m.index.blocks, entry{sums[i], e})
	}
	m.n = 0
}
