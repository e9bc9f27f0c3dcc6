package gc

import (
	"encoding/binary"

	"github.com/erisfs/erisfs/eris"
)

const (
	shardBits, retainerBits = 12, 24
	retainerMask            = 1<<retainerBits - 1
)

// marks is a set of blocks, each with the number of the first retainer that needs it.
// It takes about 11 bytes a block, a third of what a map would. A block is known by
// 52 bits of its reference; two that agree in those only make garbage stay.
type marks [1 << shardBits]markShard

// A markShard is a hash table with linear probing. A slot holds 40 bits of a
// reference above a retainer's number, or 0.
type markShard struct {
	slots []uint64
	used  int
}

func (m *marks) locate(ref eris.Reference) (*markShard, uint64) {
	key := binary.LittleEndian.Uint64(ref[:]) &^ retainerMask
	return &m[binary.LittleEndian.Uint16(ref[8:])%uint16(len(m))], max(key, retainerMask+1)
}

// add marks a block, unless it is marked already. Retainers past the 16 millionth count as that one.
func (m *marks) add(ref eris.Reference, retainer int) {
	shard, key := m.locate(ref)
	if shard.used >= len(shard.slots)*7/8 {
		shard.grow()
	}
	if slot := shard.slot(key); *slot == 0 {
		*slot = key | uint64(min(retainer, retainerMask))
		shard.used++
	}
}

func (m *marks) find(ref eris.Reference) (retainer int, marked bool) {
	shard, key := m.locate(ref)
	if shard.used == 0 {
		return 0, false
	}
	slot := *shard.slot(key)
	return int(slot & retainerMask), slot != 0
}

// slot returns the slot that holds a key, or the free one where it belongs.
func (s *markShard) slot(key uint64) *uint64 {
	i := int((key >> retainerBits) % uint64(len(s.slots)))
	for s.slots[i] != 0 && s.slots[i]&^retainerMask != key {
		i++
		if i == len(s.slots) {
			i = 0
		}
	}
	return &s.slots[i]
}

func (s *markShard) grow() {
	old := s.slots
	s.slots = make([]uint64, len(old)*3/2+8)
	for _, slot := range old {
		if slot != 0 {
			*s.slot(slot &^ retainerMask) = slot
		}
	}
}
