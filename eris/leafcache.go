package eris

import "sync"

// keptLeaves is enough for the two ends of many readers' last reads.
const keptLeaves = 64

type leafBuffer [Size32K]byte

var leafBuffers = sync.Pool{New: func() any { return new(leafBuffer) }}

// leafCache holds the decrypted leaves that were last read in part, since the
// next read often wants the rest.
type leafCache struct {
	mu    sync.Mutex // guards the fields, and the bytes of the buffers
	slots []keptLeaf
	next  int // the slot to give up once there are keptLeaves
}

type keptLeaf struct {
	index int64
	data  *leafBuffer
}

// read copies from a leaf, starting skip bytes into it, if the leaf is kept.
func (c *leafCache) read(dst []byte, index int64, skip int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.slots {
		if s.index == index {
			copy(dst, s.data[skip:])
			return true
		}
	}
	return false
}

// keep takes over a buffer from leafBuffers.
func (c *leafCache) keep(index int64, data *leafBuffer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.slots) < keptLeaves {
		c.slots = append(c.slots, keptLeaf{index, data})
		return
	}
	leafBuffers.Put(c.slots[c.next].data)
	c.slots[c.next] = keptLeaf{index, data}
	c.next = (c.next + 1) % keptLeaves
}
