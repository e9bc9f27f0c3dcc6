// Command kernelgen writes the amd64 assembly of eris/internal/kernel. Run it
// with
//
//	go generate ./eris/internal/kernel
//
// It is a module of its own, so that erisfs does not depend on avo.
//
// BLAKE2b and ChaCha20 have one shape: a 4×4 matrix of words, whose columns
// and then diagonals are mixed by additions, XORs and rotations (round.go).
// The vector kernels give each word a register and each independent input a
// lane of those registers, so the rounds need no shuffle. Data is transposed
// between memory order and lane order at the edges (transpose.go).
//
// A round is a chain of dependent instructions only four wide, which leaves
// half of a wide CPU idle. AVX-512 has registers for two matrices, so its
// largest kernels run two in step.
//
// A lone block is hashed in integer registers (blake2b_scalar.go).
//
// Registers are assigned by hand, since most kernels use all there are.
// Operands are in Go's order, with the destination last.
package main

import . "github.com/mmcloughlin/avo/build"

func main() {
	ConstraintExpr("!purego")

	blake2bScalar("blake2b1")
	blake2bVector("blake2b4AVX2", avx2, 1)
	blake2bVector("blake2b4AVX512", avx512VL, 1)
	blake2bVector("blake2b8AVX512", avx512, 1)
	blake2bVector("blake2b16AVX512", avx512, 2)

	chacha20Vector("chacha8AVX2", avx2, 1)
	chacha20Vector("chacha16AVX512", avx512, 1)
	chacha20Vector("chacha32AVX512", avx512, 2)

	Generate()
}
