// Package kernel hashes and encrypts ERIS blocks in batches.
package kernel

import (
	"golang.org/x/crypto/blake2b"
	"golang.org/x/crypto/chacha20"
)

// Lanes is the batch size at which Sum reaches its full speed on any CPU.
const Lanes = 16

// Sum sets sums[i] to the BLAKE2b-256 of blocks[i], keyed unless key is nil.
// All blocks have one length, a positive multiple of 1,024.
func Sum(sums [][32]byte, key *[32]byte, blocks [][]byte) {
	for i, b := range blocks {
		if key == nil {
			sums[i] = blake2b.Sum256(b)
			continue
		}
		h, _ := blake2b.New256(key[:]) // fails only for a key over 64 bytes
		h.Write(b)
		h.Sum(sums[i][:0])
	}
}

// XOR sets dst to src combined with the ChaCha20 stream that starts at the
// 64-byte block numbered counter. The length of src is a multiple of 64, and
// dst is either src or apart from it.
func XOR(dst, src []byte, key *[32]byte, nonce *[12]byte, counter uint32) {
	c, _ := chacha20.NewUnauthenticatedCipher(key[:], nonce[:]) // the types fix both lengths
	c.SetCounter(counter)
	c.XORKeyStream(dst, src)
}
