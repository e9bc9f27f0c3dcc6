package packread

import (
	"encoding/binary"
	"fmt"
	"slices"
	"sync"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/packed/format"
	"github.com/erisfs/erisfs/internal/wire/storeerr"
)

// An Index finds references in the tables of packs. It may forget packs at any
// time, and is safe for concurrent use.
type Index interface {
	// Lacking returns those of some packs that have to be added. It may reuse the slice.
	Lacking(packs []format.PackID) []format.PackID
	// Add takes in a table, and does not use it afterwards.
	Add(id format.PackID, table format.Table) error
	// Find appends the places of a block.
	Find(places []format.Place, ref eris.Reference) []format.Place
	// Damaged reports whether Find has missed places that only Lacking and Add can bring back.
	Damaged() bool
	Close()
}

// maxMemoryBlocks bounds an index in memory to about 200 MiB, which finds the
// blocks of 128 GiB.
const maxMemoryBlocks = 1 << 22

// A memoryIndex is for readers that have no disk. It knows blocks by 8 bytes of
// their references, so it may give a wrong place, which reading finds out.
type memoryIndex struct {
	mu      sync.RWMutex // guards all fields
	packs   []format.PackID
	known   map[format.PackID]bool
	entries []memoryEntry
	latest  map[uint64]uint32 // the number, from 1, of a reference's last entry
}

type memoryEntry struct {
	pack, offset, size uint32
	previous           uint32 // of the same reference, or 0
}

func newMemoryIndex() *memoryIndex {
	return &memoryIndex{known: map[format.PackID]bool{}, latest: map[uint64]uint32{}}
}

func (m *memoryIndex) Lacking(packs []format.PackID) []format.PackID {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return slices.DeleteFunc(packs, func(id format.PackID) bool { return m.known[id] })
}

func (m *memoryIndex) Add(id format.PackID, table format.Table) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.entries)+table.Len() > maxMemoryBlocks {
		return fmt.Errorf("%w: searching more than %d blocks takes an index on disk; give the content a map with `erisfs verify --repair`: %w",
			eris.ErrUnreachable, maxMemoryBlocks, storeerr.ErrMisconfigured)
	}
	for ref, place := range table.Blocks(id) {
		key := binary.LittleEndian.Uint64(ref[:])
		m.entries = append(m.entries, memoryEntry{uint32(len(m.packs)), place.Offset, uint32(place.Size), m.latest[key]})
		m.latest[key] = uint32(len(m.entries))
	}
	m.packs, m.known[id] = append(m.packs, id), true
	return nil
}

func (m *memoryIndex) Find(places []format.Place, ref eris.Reference) []format.Place {
	m.mu.RLock()
	defer m.mu.RUnlock()
	for n := m.latest[binary.LittleEndian.Uint64(ref[:])]; n > 0; n = m.entries[n-1].previous {
		e := m.entries[n-1]
		places = append(places, format.Place{Pack: m.packs[e.pack], Offset: e.offset, Size: eris.BlockSize(e.size)})
	}
	return places
}

func (m *memoryIndex) Damaged() bool { return false }

func (m *memoryIndex) Close() {}
