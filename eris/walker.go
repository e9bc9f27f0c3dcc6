package eris

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"math"

	lru "github.com/hashicorp/golang-lru/v2"
)

// walkBatch is the most nodes that a Walker asks for at once.
const walkBatch = 32

// Visit describes one block of some content.
type Visit struct {
	Ref   Reference
	Size  BlockSize
	Level uint8
	// Offset and Length give the content that the block covers. At the end of
	// the content they may reach past it.
	Offset, Length int64
	// Err says why a node could not be fetched. What lies under it is unknown.
	Err error
	// At places the block in its tree. It is zero for a block of a verify list.
	At Position
}

// A Walker lists the blocks of content by reading its nodes, never its leaves.
// It names each block once, however often it occurs in whatever it walks, and
// once more if a node that it has named later cannot be fetched. It
// takes verification capabilities. It is not safe for concurrent use.
type Walker struct {
	// Repeats lets it name a block more than once, which saves it remembering each.
	Repeats bool

	from  Getter
	named map[Reference]struct{}
	// failed holds the nodes whose errors were passed to a visitor that did not stop.
	failed map[Reference]struct{}
	// walked holds the subtrees all of whose blocks have been visited.
	walked map[digest]struct{}
	// recent spares walks of many small ranges from fetching the same nodes.
	recent *lru.Cache[subtree, node]
}

// subtree is all that decides what lies under a node.
type subtree struct {
	entry
	version Version
	size    BlockSize
	level   uint8
	last    bool
	index   int64 // in ERIS 0.1 only
}

// A digest stands for a subtree, in a quarter of the memory.
type digest [20]byte

func (t subtree) digest() digest {
	text := append(append(make([]byte, 0, 96), t.ref[:]...), t.key[:]...)
	text = binary.LittleEndian.AppendUint64(text, uint64(t.index))
	text = binary.LittleEndian.AppendUint32(text, uint32(t.size))
	text = append(text, byte(t.version), t.level)
	if t.last {
		text = append(text, 1)
	}
	sum := sha256.Sum256(text)
	return digest(sum[:])
}

// NewWalker returns a Walker that reads nodes from a Getter.
func NewWalker(from Getter) *Walker {
	recent, _ := lru.New[subtree, node](4 * walkBatch) // fails only for a size below 1
	return &Walker{from: from, named: map[Reference]struct{}{}, failed: map[Reference]struct{}{}, walked: map[digest]struct{}{}, recent: recent}
}

// Walk visits the blocks that it takes to open c and read a range of it, each
// node after what lies under it. It goes on past nodes that it cannot fetch, and
// stops at a malformed tree or an error from visit.
func (w *Walker) Walk(ctx context.Context, c Capability, off, length int64, visit func(Visit) error) error {
	return w.walk(ctx, c, off, length, func(v Visit) (bool, error) {
		_, named := w.named[v.Ref]
		_, failed := w.failed[v.Ref]
		if failed || named && v.Err == nil {
			return false, nil
		}
		if err := visit(v); err != nil {
			return false, err
		}
		if !w.Repeats {
			w.named[v.Ref] = struct{}{}
		}
		if v.Err != nil {
			w.failed[v.Ref] = struct{}{}
		}
		return false, nil
	})
}

// Find visits every place in c where a block that matches occurs, repeats
// included, and every node that cannot be fetched. Content of few blocks can have
// very many such places: return an error from visit to stop.
func Find(ctx context.Context, from Getter, c Capability, match func(Reference) bool, visit func(Visit) error) error {
	return NewWalker(from).walk(ctx, c, 0, math.MaxInt64, func(v Visit) (bool, error) {
		if v.Err == nil && !match(v.Ref) {
			return false, nil
		}
		return true, visit(v)
	})
}

// A visitor says whether it wants to be called for the block again.
type visitor func(Visit) (again bool, err error)

// walk is one pass of a Walker over one range.
type walk struct {
	*Walker
	scheme      *scheme
	first, last int64 // leaves
	visit       visitor
}

func (w *Walker) walk(ctx context.Context, c Capability, off, length int64, visit visitor) error {
	s, err := schemeOf(c)
	if err != nil {
		return err
	}
	if off < 0 || length < 0 {
		return errors.New("eris: negative range")
	}
	pass := walk{Walker: w, scheme: s, first: off / int64(s.size), last: -1, visit: visit}
	if length > 0 {
		pass.last = (off + min(length, math.MaxInt64-off) - 1) / int64(s.size)
	}
	_, err = pass.siblings(ctx, []branch{{entry{c.Root, c.Key}, position{c.Level, 0}, true}})
	return err
}

// branch is a block with its place in the tree.
type branch struct {
	entry
	at   position
	last bool // on the right edge
}

func (w *walk) subtree(b branch) subtree {
	t := subtree{entry: b.entry, version: w.scheme.version, size: BlockSize(w.scheme.size), level: b.at.level, last: b.last}
	if t.version == V01 {
		t.index = b.at.index
	}
	return t
}

// hasWalked reports whether a node has nothing more to tell.
func (w *walk) hasWalked(b branch) bool {
	if b.at.level == 0 {
		return false
	}
	_, walked := w.walked[w.subtree(b).digest()]
	return walked
}

// leaves returns the first and last leaf that a block has room for.
func (w *walk) leaves(at position) (first, last int64) {
	limit, width := w.scheme.maxLeaves(), int64(1)
	for range at.level {
		width = min(width, limit/w.scheme.arity()+1) * w.scheme.arity()
	}
	if at.index > limit/width {
		return limit, limit - 1
	}
	return at.index * width, min((at.index+1)*width, limit) - 1
}

// siblings walks up to walkBatch blocks of one level. It reports whether a
// later pass would have to come back to any of them.
func (w *walk) siblings(ctx context.Context, branches []branch) (again bool, err error) {
	nodes, errs := w.fetch(ctx, branches)
	if err := ctx.Err(); err != nil {
		return false, err
	}
	for i, b := range branches {
		if errors.Is(errs[i], ErrWrongKey) {
			return false, errs[i]
		}
		if w.hasWalked(b) {
			continue
		}
		var below bool
		if b.at.level > 0 && errs[i] == nil {
			if below, err = w.children(ctx, b, nodes[i]); err != nil {
				return false, err
			}
		}
		first, last := w.leaves(b.at)
		size := int64(w.scheme.size)
		here, err := w.visit(Visit{b.ref, BlockSize(size), b.at.level, first * size, (last - first + 1) * size, errs[i], w.scheme.locate(b.at)})
		if err != nil {
			return false, err
		}
		if below || here {
			again = true
		} else if b.at.level > 0 {
			w.walked[w.subtree(b).digest()] = struct{}{}
		}
	}
	return again, nil
}

// children walks those children of a node that are in range or on the right edge.
func (w *walk) children(ctx context.Context, parent branch, n node) (again bool, err error) {
	lastIndex, err := w.scheme.lastChild(n, parent.at.index)
	if err != nil {
		return false, err
	}
	batch := make([]branch, 0, walkBatch)
	for i := range n.count() {
		at := position{parent.at.level - 1, parent.at.index*w.scheme.arity() + i}
		edge := parent.last && at.index == lastIndex
		if first, last := w.leaves(at); edge || first <= w.last && last >= w.first {
			batch = append(batch, branch{n.child(i), at, edge})
		} else {
			again = true
		}
		if len(batch) == walkBatch || at.index == lastIndex {
			more, err := w.siblings(ctx, batch)
			if err != nil {
				return false, err
			}
			again, batch = again || more, batch[:0]
		}
	}
	return again, nil
}

// fetch opens the nodes among some branches that have not been walked.
func (w *walk) fetch(ctx context.Context, branches []branch) (nodes [walkBatch]node, errs [walkBatch]error) {
	var (
		blocks []Block
		slots  []int
	)
	for i, b := range branches {
		if b.at.level == 0 || w.hasWalked(b) {
			continue
		}
		var kept bool
		nodes[i], kept = w.recent.Get(w.subtree(b))
		if !kept {
			blocks, slots = append(blocks, w.scheme.request(b.entry, b.at)), append(slots, i)
		}
	}
	if len(blocks) == 0 {
		return nodes, errs
	}
	w.scheme.get(ctx, w.from, blocks)
	for j, block := range blocks {
		i := slots[j]
		b := branches[i]
		errs[i] = block.Err
		if errs[i] != nil {
			continue
		}
		nodes[i], errs[i] = w.scheme.openNode(block.Data, b.key, b.at, b.last)
		if errs[i] == nil {
			w.recent.Add(w.subtree(b), nodes[i])
		}
	}
	return nodes, errs
}
