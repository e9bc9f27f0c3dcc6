package eris

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"
)

// readBatch is the most leaves that a read asks for at once.
const readBatch = 64

// A Reader decodes any range of some content, fetching only the blocks on the
// way to it and checking each. It is safe for concurrent use.
type Reader struct {
	from       Getter
	hints      Prefetcher // nil if from takes none
	background context.Context
	capability Capability
	scheme     *scheme
	size       int64

	// The right edge of the tree is fixed by Open, and indexed by level.
	edge      []node
	lastIndex []int64
	tail      []byte

	nodes          *lru.Cache[position, node]
	leaves         leafCache
	nodePrefetches atomic.Int32 // goroutines that fetch nodes for Prefetch
	lastNodeAhead  atomic.Int64 // the index of the furthest node that the last long hint fetched
}

// Size returns the length of the content.
func (r *Reader) Size() int64 { return r.size }

// Capability returns the capability that the Reader was opened with.
func (r *Reader) Capability() Capability { return r.capability }

// ReadAt reads as io.ReaderAt does. The first n bytes of p are checked content,
// also after an error. No failure of a store matches io.EOF.
func (r *Reader) ReadAt(ctx context.Context, p []byte, off int64) (n int, err error) {
	if off < 0 {
		return 0, errors.New("eris: negative offset")
	}
	want := len(p)
	p = p[:max(0, min(int64(want), r.size-off))]
	for size := int64(r.scheme.size); n < len(p); {
		at := off + int64(n)
		part := p[n:]
		part = part[:min(int64(len(part)), readBatch*size-at%size)]
		if err := r.readLeaves(ctx, part, at); err != nil {
			return n, err
		}
		n += len(part)
	}
	if n < want {
		return n, io.EOF
	}
	return n, nil
}

// leafRequest is the working space of readLeaves.
type leafRequest struct {
	blocks  [readBatch]Block
	wanted  [readBatch]wantedLeaf
	parents [readBatch/16 + 1]node // the least arity is 16
}

type wantedLeaf struct {
	index int64
	key   Key
	// dst takes the leaf from skip on. A whole leaf is decoded in place there.
	dst   []byte
	skip  int
	spare *leafBuffer
}

var leafRequests = sync.Pool{New: func() any { return new(leafRequest) }}

// readLeaves fills p, which lies within the content and within readBatch leaves.
func (r *Reader) readLeaves(ctx context.Context, p []byte, off int64) error {
	req := leafRequests.Get().(*leafRequest)
	defer leafRequests.Put(req)
	size := r.scheme.size
	wanted := req.wanted[:0]
	for index, skip := off/int64(size), int(off%int64(size)); len(p) > 0; index, skip = index+1, 0 {
		dst := p[:min(len(p), size-skip)]
		p = p[len(dst):]
		if index == r.lastIndex[0] {
			copy(dst, r.tail[skip:])
		} else if !r.leaves.read(r.scheme, dst, index, skip) {
			wanted = append(wanted, wantedLeaf{index: index, dst: dst, skip: skip})
		}
	}
	if len(wanted) == 0 {
		return nil
	}
	blocks := req.blocks[:len(wanted)]
	defer func() { clear(wanted); clear(blocks); clear(req.parents[:]) }()

	arity := r.scheme.arity()
	first := wanted[0].index / arity
	parents := req.parents[:wanted[len(wanted)-1].index/arity-first+1]
	r.expect(position{1, first}, wanted[0].index, wanted[len(wanted)-1].index)
	if err := r.loadNodes(ctx, parents, position{1, first}); err != nil {
		return err
	}
	for i := range wanted {
		w := &wanted[i]
		e := parents[w.index/arity-first].child(w.index % arity)
		w.key, blocks[i] = e.key, Block{Ref: e.ref, Data: w.dst[:len(w.dst):len(w.dst)], At: r.scheme.locate(position{0, w.index})}
		if len(w.dst) < size {
			w.spare = leafBuffers.Get().(*leafBuffer)
			blocks[i].Data = w.spare[:size:size]
		}
	}
	r.scheme.get(ctx, r.from, blocks)
	for i := range wanted {
		w, b := &wanted[i], &blocks[i]
		if b.Err != nil {
			return b.Err
		}
		if w.spare == nil {
			r.scheme.crypt(b.Data, &w.key, position{0, w.index})
			continue
		}
		leaf := partLeaf{index: w.index, key: w.key, data: w.spare}
		leaf.read(r.scheme, w.dst, w.skip)
		r.leaves.keep(leaf)
	}
	return nil
}

// expect tells the store of the leaves that wait for a node, if that must be fetched.
func (r *Reader) expect(node position, first, last int64) {
	store, ok := r.from.(Expecter)
	if !ok {
		return
	}
	if _, kept := r.keptNode(node); !kept {
		store.Expect(r.scheme.locate(node), r.scheme.locate(position{0, first}), int(last-first+1))
	}
}

// keptNode returns a node if it is in memory.
func (r *Reader) keptNode(at position) (node, bool) {
	if at.index == r.lastIndex[at.level] {
		return r.edge[at.level], true
	}
	return r.nodes.Get(at)
}

// loadNodes fills out with the nodes from first on. It fetches those that are
// not kept in one batch for each level.
func (r *Reader) loadNodes(ctx context.Context, out []node, first position) error {
	var lacking []int64
	for i := range out {
		var kept bool
		index := first.index + int64(i)
		out[i], kept = r.keptNode(position{first.level, index})
		if !kept {
			lacking = append(lacking, index)
		}
	}
	if len(lacking) == 0 {
		return nil
	}
	arity := r.scheme.arity()
	above := position{first.level + 1, lacking[0] / arity}
	parents := make([]node, lacking[len(lacking)-1]/arity-above.index+1)
	if err := r.loadNodes(ctx, parents, above); err != nil {
		return err
	}
	entries, blocks := make([]entry, len(lacking)), make([]Block, len(lacking))
	for i, index := range lacking {
		entries[i] = parents[index/arity-above.index].child(index % arity)
		blocks[i] = r.scheme.request(entries[i], position{first.level, index})
	}
	r.scheme.get(ctx, r.from, blocks)
	for i, b := range blocks {
		if b.Err != nil {
			return b.Err
		}
		at := position{first.level, lacking[i]}
		n, err := r.scheme.openNode(b.Data, entries[i].key, at, false)
		if err != nil {
			return err
		}
		r.nodes.Add(at, n)
		out[at.index-first.index] = n
	}
	return nil
}
