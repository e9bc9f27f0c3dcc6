// Package kernel hashes and encrypts ERIS blocks in batches.
//
// One BLAKE2b message is a chain of dependent steps that cannot fill a vector
// unit. ERIS blocks are independent and of one size, so Sum gives each a lane
// of its own: the larger the batch, up to Lanes, the less a block costs.
// ChaCha20 is parallel within one block, so XOR needs no batch.
//
// The Path is chosen when the program starts. On amd64 it is AVX-512 or AVX2
// assembly, written by tools/kernelgen, which neither allocates nor keeps its
// arguments. Other CPUs, and builds with the tag purego, use
// golang.org/x/crypto, which is also the reference for the tests.
package kernel

//go:generate go run -C ../../../tools/kernelgen . -pkg kernel -out ../../eris/internal/kernel/kernels_amd64.s -stubs ../../eris/internal/kernel/kernels_amd64.go

// Lanes is the batch size at which Sum reaches its full speed on any CPU.
const Lanes = 16

const (
	blockUnit       = 1024 // divides the size of every block
	streamBlockSize = 64   // of ChaCha20
)

// Sum sets sums[i] to the BLAKE2b-256 of blocks[i], keyed unless key is nil.
// All blocks have one length, a positive multiple of 1,024. It panics if they
// do not, or if sums is too short.
func Sum(sums [][32]byte, key *[32]byte, blocks [][]byte) {
	if len(sums) < len(blocks) {
		panic("kernel: fewer sums than blocks")
	}
	for _, b := range blocks {
		if len(b) != len(blocks[0]) || len(b) == 0 || len(b)%blockUnit != 0 {
			panic("kernel: blocks are not of one length, a positive multiple of 1,024")
		}
	}
	sum(Path(active.Load()), sums[:len(blocks)], key, blocks)
}

// XOR sets dst to src combined with the ChaCha20 stream that starts at the
// 64-byte block numbered counter. The length of src is a multiple of 64, and
// dst is either src or apart from it. It panics on any other length, if dst is
// too short, or if the counter would pass its last value.
func XOR(dst, src []byte, key *[32]byte, nonce *[12]byte, counter uint32) {
	switch {
	case len(src)%streamBlockSize != 0:
		panic("kernel: length is not a multiple of 64")
	case len(dst) < len(src):
		panic("kernel: destination is shorter than source")
	case uint64(counter)+uint64(len(src)/streamBlockSize) > 1<<32:
		panic("kernel: stream counter overflows")
	}
	xor(Path(active.Load()), dst[:len(src)], src, key, nonce, counter)
}
