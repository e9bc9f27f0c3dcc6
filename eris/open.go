package eris

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	lru "github.com/hashicorp/golang-lru/v2"
)

// nodeBudget bounds the bytes of nodes that a Reader keeps: with 32 KiB blocks,
// those of 8 GiB of content.
const nodeBudget = 16 << 20

// Open reads the blocks on the path to the end of some content, which give its
// size, and returns a Reader of it. The context bounds Open alone.
func Open(ctx context.Context, from Getter, c Capability) (*Reader, error) {
	if c.VerifyOnly {
		return nil, ErrVerifyOnly
	}
	s, err := schemeOf(c)
	if err != nil {
		return nil, err
	}
	r := &Reader{from: from, capability: c, scheme: s, background: context.WithoutCancel(ctx)}
	r.hints, _ = from.(Prefetcher)
	r.nodes, _ = lru.New[position, node](nodeBudget / s.size) // fails only for a size below 1
	r.edge = make([]node, int(c.Level)+1)
	r.lastIndex = make([]int64, int(c.Level)+1)

	e := entry{c.Root, c.Key}
	for level := c.Level; ; level-- {
		at := position{level, r.lastIndex[level]}
		block := s.getOne(ctx, from, e, at)
		if block.Err != nil {
			return nil, r.explain(ctx, level, block.Err)
		}
		if level == 0 {
			if err := r.keepTail(block.Data, e.key, at); err != nil {
				return nil, err
			}
			return r, nil
		}
		n, err := s.openNode(block.Data, e.key, at, true)
		if err != nil {
			return nil, err
		}
		if r.lastIndex[level-1], err = s.lastChild(n, at.index); err != nil {
			return nil, err
		}
		r.edge[level], e = n, n.child(n.count()-1)
	}
}

// keepTail decrypts the last leaf, whose padding gives the size.
func (r *Reader) keepTail(block []byte, key Key, at position) error {
	r.scheme.crypt(block, &key, at)
	tail, padded := bytes.CutSuffix(bytes.TrimRight(block, "\x00"), []byte{padMark})
	if !padded {
		return fmt.Errorf("%w: its key does not decrypt its last block", ErrWrongKey)
	}
	r.tail, r.size = tail, at.index*int64(r.scheme.size)+int64(len(tail))
	return nil
}

// explain says what it means that Open could not get the last block of a level.
func (r *Reader) explain(ctx context.Context, level uint8, err error) error {
	c := r.capability
	switch {
	case !errors.Is(err, ErrMissing):
		return err
	case level == c.Level:
		return fmt.Errorf("the first block of this URN was not found (give the store that holds it, or check the URN for a mistyped character): %w", err)
	case level == c.Level-1 && c.Version != V10 && r.keyLooksWrong(ctx):
		return fmt.Errorf("%w: its key decrypts its first block to references that no store has", ErrWrongKey)
	case c.Version != V10:
		return fmt.Errorf("%w (the store is incomplete, or this is a wrong or damaged URN)", err)
	}
	return err
}

// keyLooksWrong estimates whether a root whose last child is missing was decrypted
// with a wrong key, which only ERIS 1.0 can tell for sure. A wrong key gives random
// bytes: the node is full, does not hash to its key, and its first child is missing too.
func (r *Reader) keyLooksWrong(ctx context.Context) bool {
	root := r.edge[r.capability.Level]
	if root.count() < r.scheme.arity() || sum(new([32]byte), root.data) == r.capability.Key {
		return false
	}
	first := r.scheme.getOne(ctx, r.from, root.child(0), position{r.capability.Level - 1, 0})
	return errors.Is(first.Err, ErrMissing)
}
