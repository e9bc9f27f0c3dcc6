package eris

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
)

// node is a decrypted inner block, cut after its last child.
type node struct {
	data     []byte
	entryLen int
}

func (n node) count() int64 { return int64(len(n.data) / n.entryLen) }

func (n node) child(i int64) (e entry) {
	slot := n.data[int(i)*n.entryLen:][:n.entryLen]
	copy(e.key[:], slot[copy(e.ref[:], slot):])
	return e
}

// get fetches and checks blocks of the scheme's size into their buffers.
func (s *scheme) get(ctx context.Context, from Getter, blocks []Block) {
	from.Get(ctx, blocks)
	Check(blocks)
	for i := range blocks {
		switch b := &blocks[i]; {
		case errors.Is(b.Err, io.EOF):
			b.Err = maskedEOF{b.Err}
		case b.Err == nil && len(b.Data) != s.size:
			b.Err = fmt.Errorf("%w: it asks for blocks of %d bytes, and names one of %d", ErrWrongKey, s.size, len(b.Data))
		}
	}
}

// request returns a Block to fetch an entry into, with a new buffer.
func (s *scheme) request(e entry, at position) Block {
	return Block{Ref: e.ref, Data: make([]byte, s.size), At: s.locate(at)}
}

// getOne fetches and checks the block of one entry.
func (s *scheme) getOne(ctx context.Context, from Getter, e entry, at position) Block {
	blocks := []Block{s.request(e, at)}
	s.get(ctx, from, blocks)
	return blocks[0]
}

// locate returns a position in the form that stores are told.
func (s *scheme) locate(at position) Position {
	return Position{Root: s.root, Level: at.level, Index: at.index}
}

// openNode decrypts a checked block in place. Only the last node of a level
// may have room left, since random access computes positions from full nodes.
func (s *scheme) openNode(block []byte, key Key, at position, last bool) (node, error) {
	s.crypt(block, &key, at)
	if s.version == V10 && sum(nil, block) != key {
		return node{}, fmt.Errorf("%w: its key or level does not fit its blocks", ErrWrongKey)
	}
	end, step := 0, s.entryLen()
	for end < len(block) && !allZero(block[end:end+step]) {
		end += step
	}
	switch {
	case end == 0 || !allZero(block[end:]):
		return node{}, fmt.Errorf("%w: a block at level %d is not a valid node", ErrWrongKey, at.level)
	case end < len(block) && !last:
		return node{}, fmt.Errorf("%w: node %d at level %d is not full", ErrWrongKey, at.index, at.level)
	}
	return node{data: block[:end], entryLen: step}, nil
}

// lastChild returns the index within its level of the last child of a node.
func (s *scheme) lastChild(n node, index int64) (int64, error) {
	if index > (s.maxLeaves()-n.count())/s.arity() {
		return 0, fmt.Errorf("%w: its tree claims more than %d blocks", ErrTooLarge, s.maxLeaves())
	}
	return index*s.arity() + n.count() - 1, nil
}

func allZero(b []byte) bool {
	return !slices.ContainsFunc(b, func(c byte) bool { return c != 0 })
}
