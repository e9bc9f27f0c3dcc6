//go:build !amd64 || purego

package kernel

func vectorPaths() []Path { return nil }

func sum(_ Path, sums [][32]byte, key *[32]byte, blocks [][]byte) {
	sumGeneric(sums, key, blocks)
}

func xor(_ Path, dst, src []byte, key *[32]byte, nonce *[12]byte, counter uint32) {
	xorGeneric(dst, src, key, nonce, counter)
}
