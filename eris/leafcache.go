package eris

import "sync"

const (
	// keptLeaves is how many partly read leaves are cached. It is small, so that
	// their buffers stay in the processor's cache.
	keptLeaves = 16
	// cryptUnit is the least that is worth decrypting, and divides every block size.
	cryptUnit = 1 << 10
)

type leafBuffer [Size32K]byte

var leafBuffers = sync.Pool{New: func() any { return new(leafBuffer) }}

// leafCache holds the checked leaves that were last read in part, since the
// next read often wants the rest.
type leafCache struct {
	mu    sync.Mutex // guards the fields, and the bytes of the buffers
	slots []partLeaf
	next  int // the slot to reuse once there are keptLeaves
}

// partLeaf is a leaf that is decrypted only as far as reads have needed.
type partLeaf struct {
	index    int64
	key      Key
	data     *leafBuffer
	from, to int // the range that is plain
}

// read copies from the leaf, starting skip bytes into it.
func (l *partLeaf) read(s *scheme, dst []byte, skip int) {
	from, to := skip&^(cryptUnit-1), (skip+len(dst)+cryptUnit-1)&^(cryptUnit-1)
	if l.from == l.to {
		l.from, l.to = from, from
	}
	if from < l.from {
		s.cryptFrom(from, l.data[from:l.from], &l.key, position{0, l.index})
		l.from = from
	}
	if to > l.to {
		s.cryptFrom(l.to, l.data[l.to:to], &l.key, position{0, l.index})
		l.to = to
	}
	copy(dst, l.data[skip:])
}

// read copies from a leaf if it is kept.
func (c *leafCache) read(s *scheme, dst []byte, index int64, skip int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i := range c.slots {
		if c.slots[i].index == index {
			c.slots[i].read(s, dst, skip)
			return true
		}
	}
	return false
}

// keep takes over a leaf, whose buffer is from leafBuffers.
func (c *leafCache) keep(l partLeaf) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.slots) < keptLeaves {
		c.slots = append(c.slots, l)
		return
	}
	leafBuffers.Put(c.slots[c.next].data)
	c.slots[c.next] = l
	c.next = (c.next + 1) % keptLeaves
}
