package eris

import (
	"fmt"

	"github.com/erisfs/erisfs/eris/internal/kernel"
)

// maxLeavesV01 is 256 GiB of ERIS 0.1 leaves, past which its cipher's counter wraps.
const maxLeavesV01 = 1 << 26

// entry is what a node holds of a child. In ERIS 0.1 the key is unused.
type entry struct {
	ref Reference
	key Key
}

// position places a block in its tree. Leaves are at level 0.
type position struct {
	level uint8
	index int64
}

// scheme holds all that differs between the versions and block sizes.
type scheme struct {
	version Version
	size    int
	secret  Secret
	root    Reference // zero while writing
	// leafKey and nodeKey are the read and verification keys of ERIS 0.1.
	leafKey, nodeKey Key
}

func schemeOf(c Capability) (*scheme, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	s := &scheme{version: c.Version, size: int(c.BlockSize), root: c.Root}
	switch {
	case c.Version != V01:
	case c.Level > maxLevelV01:
		return nil, fmt.Errorf("%w: ERIS 0.1 has no level %d", ErrWrongKey, c.Level)
	case c.VerifyOnly:
		s.nodeKey = c.Key
	default:
		s.leafKey, s.nodeKey = c.Key, verificationKey(c.Key)
	}
	return s, nil
}

func (s *scheme) entryLen() int {
	if s.version == V01 {
		return len(Reference{})
	}
	return len(Reference{}) + len(Key{})
}

func (s *scheme) arity() int64 { return int64(s.size / s.entryLen()) }

// maxLeaves is the most leaves whose content still has a size.
func (s *scheme) maxLeaves() int64 {
	if s.version == V01 {
		return maxLeavesV01
	}
	return (1<<63 - 1) / int64(s.size)
}

// crypt encrypts or decrypts a block in place.
func (s *scheme) crypt(block []byte, key *Key, at position) { s.cryptFrom(0, block, key, at) }

// cryptFrom does so for a part that lies off bytes into its block. Both off and
// the part's length are multiples of 64.
func (s *scheme) cryptFrom(off int, part []byte, key *Key, at position) {
	var nonce [12]byte
	counter := uint32(off / 64)
	switch {
	case s.version == V10:
		nonce[0] = at.level
	case s.version == V01 && at.level == 0:
		key, counter = &s.leafKey, counter+uint32(at.index*int64(s.size)/64)
	case s.version == V01:
		key, nonce = &s.nodeKey, positionNonce(at)
	}
	kernel.XOR(part, part, (*[32]byte)(key), &nonce, counter)
}

// seal encrypts in place up to kernel.Lanes neighbouring blocks, the first of
// them at first, and fills in their entries.
func (s *scheme) seal(entries []entry, blocks [][]byte, first position) {
	var keyArray, refArray [kernel.Lanes][32]byte
	keys, refs := keyArray[:len(blocks)], refArray[:len(blocks)]
	switch {
	case s.version == V01:
	case s.version == V10 && first.level > 0:
		kernel.Sum(keys, nil, blocks)
	default:
		kernel.Sum(keys, (*[32]byte)(&s.secret), blocks)
	}
	for i, b := range blocks {
		entries[i].key = keys[i]
		s.crypt(b, &entries[i].key, position{first.level, first.index + int64(i)})
	}
	kernel.Sum(refs, nil, blocks)
	for i := range blocks {
		entries[i].ref = refs[i]
	}
}

// sealNode makes the node at a position from its children.
func (s *scheme) sealNode(children []entry, at position) (entry, Block) {
	data := make([]byte, s.size)
	for i, child := range children {
		slot := data[i*s.entryLen():][:s.entryLen()]
		copy(slot[copy(slot, child.ref[:]):], child.key[:])
	}
	var sealed [1]entry
	s.seal(sealed[:], [][]byte{data}, at)
	return sealed[0], Block{Ref: sealed[0].ref, Data: data, At: s.locate(at), checked: true}
}
