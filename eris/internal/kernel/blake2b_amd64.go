//go:build !purego

package kernel

import "encoding/binary"

const (
	chunkSize = 128        // BLAKE2b compresses this many bytes at a time
	lastChunk = ^uint64(0) // the flag that ends a message
)

// A prefix is the state of BLAKE2b-256 before the first byte of a block. The
// blocks of a batch share it, so a key is hashed once for all.
type prefix struct {
	chain  [8]uint64
	hashed uint64 // bytes
}

// newPrefix follows RFC 7693, section 3.3.
func newPrefix(key *[32]byte) prefix {
	p := prefix{chain: [8]uint64{
		0x6a09e667f3bcc908, 0xbb67ae8584caa73b, 0x3c6ef372fe94f82b, 0xa54ff53a5f1d36f1,
		0x510e527fade682d1, 0x9b05688c2b3e6c1f, 0x1f83d9abfb41bd6b, 0x5be0cd19137e2179,
	}}
	p.chain[0] ^= 0x0101_0000 | 32 // sequential mode, and the length of the sum
	if key != nil {
		p.chain[0] ^= uint64(len(key)) << 8
		var chunk [chunkSize]byte
		copy(chunk[:], key[:])
		blake2b1(&p.chain, &chunk[0], chunkSize, 0, 0)
		p.hashed = chunkSize
	}
	return p
}

func sum(path Path, sums [][32]byte, key *[32]byte, blocks [][]byte) {
	if path == Generic {
		sumGeneric(sums, key, blocks)
		return
	}
	p := newPrefix(key)
	width := 4
	if path == AVX512 {
		width = Lanes
	}
	for len(blocks) > 1 {
		n := min(len(blocks), width)
		p.sumLanes(path, sums[:n], blocks[:n])
		sums, blocks = sums[n:], blocks[n:]
	}
	if len(blocks) == 1 {
		p.sumOne(&sums[0], blocks[0])
	}
}

func (p *prefix) sumOne(sum *[32]byte, block []byte) {
	chain := p.chain
	blake2b1(&chain, &block[0], uint64(len(block)), p.hashed, lastChunk)
	for i, word := range chain[:4] {
		binary.LittleEndian.PutUint64(sum[8*i:], word)
	}
}

// sumLanes runs the narrowest kernel that has a lane for each block. The lanes
// left over hash the last block again.
func (p *prefix) sumLanes(path Path, sums [][32]byte, blocks [][]byte) {
	var lanes [Lanes]*byte
	for i := range lanes {
		lanes[i] = &blocks[min(i, len(blocks)-1)][0]
	}
	var out [4][Lanes]uint64
	switch size := uint64(len(blocks[0])); {
	case path == AVX2:
		blake2b4AVX2(&out, &p.chain, &lanes, size, p.hashed)
	case len(blocks) <= 4:
		blake2b4AVX512(&out, &p.chain, &lanes, size, p.hashed)
	case len(blocks) <= 8:
		blake2b8AVX512(&out, &p.chain, &lanes, size, p.hashed)
	default:
		blake2b16AVX512(&out, &p.chain, &lanes, size, p.hashed)
	}
	for lane := range sums {
		for i := range out {
			binary.LittleEndian.PutUint64(sums[lane][8*i:], out[i][lane])
		}
	}
}
