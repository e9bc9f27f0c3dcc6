package packed

import (
	"cmp"
	"slices"
	"sync"

	"github.com/erisfs/erisfs/eris"
)

const (
	// packBytes of blocks make a pack. With its table that is under 25 MiB, and a
	// GiB takes 52 of them.
	packBytes = 20 << 20
	// streamStart is how far into new content a repeated position is looked for.
	streamStart = 1 << 16
)

// A stage holds blocks from when they are put until their pack is in the index.
//
// Batches of blocks arrive slightly out of order, so it waits for half a pack more
// than it needs, and then gives out the earliest.
type stage struct {
	packBytes int

	mu      sync.Mutex // guards the rest
	byRef   map[eris.Reference][]byte
	waiting []staged
	bytes   int // of waiting

	// A stream is the blocks of one content. Streams are numbered as they begin.
	streams int
	known   map[eris.Reference]int // the streams of content that has a root
	writing int                    // the stream of the content that has none yet
	starts  map[int64]bool         // the indices at which batches of that began
}

type staged struct {
	ref    eris.Reference
	data   []byte
	stream int
	level  uint8
	index  int64
}

func (s *stage) init(bytes int) {
	s.packBytes = cmp.Or(bytes, packBytes)
	s.byRef, s.known, s.starts = map[eris.Reference][]byte{}, map[eris.Reference]int{}, map[int64]bool{}
}

func (s *stage) has(ref eris.Reference) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.byRef[ref] != nil
}

func (s *stage) get(b *eris.Block) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	data, ok := s.byRef[b.Ref]
	if ok {
		fill(b, data)
	}
	return ok
}

// add copies a batch of blocks.
func (s *stage) add(blocks []eris.Block) {
	if len(blocks) == 0 {
		return
	}
	copies := make([][]byte, len(blocks))
	for i := range blocks {
		copies[i] = newBuffer(len(blocks[i].Data))
		copy(copies[i], blocks[i].Data)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.noteBatch(blocks)
	for i := range blocks {
		b := &blocks[i]
		if s.byRef[b.Ref] != nil {
			freeBuffer(copies[i])
			continue
		}
		s.byRef[b.Ref] = copies[i]
		s.waiting = append(s.waiting, staged{b.Ref, copies[i], s.streamOf(b.At.Root), b.At.Level, b.At.Index})
		s.bytes += len(b.Data)
	}
}

// noteBatch tells one content that is being written from the next: a batch starts
// where an earlier one did. Blocks without positions thus stay in the order given.
func (s *stage) noteBatch(blocks []eris.Block) {
	first := slices.IndexFunc(blocks, func(b eris.Block) bool { return b.At.Level == 0 && b.At.Root == eris.Reference{} })
	if first < 0 || blocks[first].At.Index >= streamStart {
		return
	}
	index := blocks[first].At.Index
	if s.starts[index] || len(s.starts) == 0 {
		clear(s.starts)
		s.streams++
		s.writing = s.streams
	}
	s.starts[index] = true
}

func (s *stage) streamOf(root eris.Reference) int {
	if root == (eris.Reference{}) {
		return s.writing
	}
	if s.known[root] == 0 {
		s.streams++
		s.known[root] = s.streams
	}
	return s.known[root]
}

// due reports whether take would give a pack.
func (s *stage) due(all bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.bytes >= s.packBytes*3/2 || all && s.bytes > 0
}

// take returns the blocks of the next pack, or nil if it is too early. With all
// it is never too early. Leaves come first and nodes last, so that each level of
// a content makes one run. The blocks stay readable until they are dropped.
func (s *stage) take(all bool) []eris.Block {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.bytes == 0 || !all && s.bytes < s.packBytes*3/2 {
		return nil
	}
	// Nodes sort first here, so that none waits for long.
	slices.SortStableFunc(s.waiting, func(a, b staged) int {
		return cmp.Or(cmp.Compare(b.level, a.level), cmp.Compare(a.stream, b.stream), cmp.Compare(a.index, b.index))
	})
	var leaves, nodes []eris.Block
	room := s.packBytes
	for _, b := range s.waiting {
		if len(b.data) > room && room < s.packBytes {
			break
		}
		room -= len(b.data)
		if b.level == 0 {
			leaves = append(leaves, eris.Block{Ref: b.ref, Data: b.data})
		} else {
			nodes = append(nodes, eris.Block{Ref: b.ref, Data: b.data})
		}
	}
	s.waiting = slices.Delete(s.waiting, 0, len(leaves)+len(nodes))
	s.bytes -= s.packBytes - room
	if len(s.known) > 1<<16 {
		clear(s.known)
	}
	return append(leaves, nodes...)
}

// drop forgets blocks that take has given.
func (s *stage) drop(blocks []eris.Block) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range blocks {
		delete(s.byRef, blocks[i].Ref)
		freeBuffer(blocks[i].Data)
	}
}

var (
	buffers1K  = sync.Pool{New: func() any { return new([eris.Size1K]byte) }}
	buffers4K  = sync.Pool{New: func() any { return new([eris.Size4K]byte) }}
	buffers32K = sync.Pool{New: func() any { return new([eris.Size32K]byte) }}
)

// newBuffer returns room for a block of a valid size.
func newBuffer(size int) []byte {
	switch eris.BlockSize(size) {
	case eris.Size1K:
		return buffers1K.Get().(*[eris.Size1K]byte)[:]
	case eris.Size4K:
		return buffers4K.Get().(*[eris.Size4K]byte)[:]
	}
	return buffers32K.Get().(*[eris.Size32K]byte)[:]
}

func freeBuffer(data []byte) {
	switch eris.BlockSize(cap(data)) {
	case eris.Size1K:
		buffers1K.Put((*[eris.Size1K]byte)(data[:eris.Size1K]))
	case eris.Size4K:
		buffers4K.Put((*[eris.Size4K]byte)(data[:eris.Size4K]))
	case eris.Size32K:
		buffers32K.Put((*[eris.Size32K]byte)(data[:eris.Size32K]))
	}
}
