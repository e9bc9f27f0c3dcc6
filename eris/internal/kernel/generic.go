package kernel

import (
	"golang.org/x/crypto/blake2b"
	"golang.org/x/crypto/chacha20"
)

func sumGeneric(sums [][32]byte, key *[32]byte, blocks [][]byte) {
	if key == nil {
		for i, b := range blocks {
			sums[i] = blake2b.Sum256(b)
		}
		return
	}
	h, _ := blake2b.New256(key[:]) // fails only for a key over 64 bytes
	for i, b := range blocks {
		h.Reset()
		h.Write(b)
		h.Sum(sums[i][:0])
	}
}

func xorGeneric(dst, src []byte, key *[32]byte, nonce *[12]byte, counter uint32) {
	c, _ := chacha20.NewUnauthenticatedCipher(key[:], nonce[:]) // the types fix both lengths
	c.SetCounter(counter)
	c.XORKeyStream(dst, src)
}
