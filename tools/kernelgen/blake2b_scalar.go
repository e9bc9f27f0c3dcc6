package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A scalarHasher emits a kernel for a lone block. One message is bound by the
// latency of its instructions, and integer registers have the least: they need
// no shuffles between half rounds, and some CPUs take two cycles for any vector
// instruction.
//
// There are 15 registers for 16 words, so words 8 and 9 take turns in one.
type scalarHasher struct {
	v       [16]Op // where each word of the matrix is now
	parking Mem    // a place each for words 8 and 9

	message, chain    Mem // copies in the frame, since no register can point to them
	next, left, count Mem // the next chunk, and the bytes after and before it
}

// scratch is free between chunks, when the lower half of the matrix is dead.
var scratch = reg.R15

// scalarOrder is the order of the groups in each half round. Words 9 and 8
// come last and first, which halves the number of turns they take.
var scalarOrder = [2][4]int{{1, 2, 3, 0}, {2, 0, 1, 3}}

func blake2bScalar(name string) {
	TEXT(name, 0, "func(chain *[8]uint64, block *byte, size, hashed, final uint64)")
	Pragma("noescape")
	Doc(name+" advances chain, which covers hashed bytes, by size bytes, a positive",
		"multiple of 128. The last of their chunks takes the flag final.")

	h := &scalarHasher{
		message: AllocLocal(chunkSize), chain: AllocLocal(64), parking: AllocLocal(16),
		next: AllocLocal(8), left: AllocLocal(8), count: AllocLocal(8),
	}
	h.v = [16]Op{
		reg.RAX, reg.RBX, reg.RCX, reg.RDX,
		reg.RSI, reg.RDI, reg.RBP, reg.R8,
		h.parking, reg.R9, reg.R10, reg.R11,
		reg.R12, reg.R13, reg.R14, scratch,
	}
	h.loadArguments()

	Label("chunk")
	h.loadMessage()
	h.startMatrix()
	for round := range blake2bRounds {
		Commentf("Round %d.", round+1)
		for half := range groups {
			h.halfRound(half, sigma[round%len(sigma)][8*half:])
		}
	}
	h.updateChain()
	CMPQ(h.left, U8(0))
	JNE(LabelRef("chunk"))

	chain := Mem{Base: Load(Param("chain"), scratch)}
	for i := range 8 {
		MOVQ(h.v[i], chain.Offset(8*i))
	}
	RET()
}

func (h *scalarHasher) loadArguments() {
	MOVQ(Load(Param("block"), scratch), h.next)
	MOVQ(Load(Param("size"), scratch), h.left)
	MOVQ(Load(Param("hashed"), scratch), h.count)
	chain := Mem{Base: Load(Param("chain"), scratch)}
	for i := range 8 {
		MOVQ(chain.Offset(8*i), h.v[i])
		MOVQ(h.v[i], h.chain.Offset(8*i))
	}
}

func (h *scalarHasher) loadMessage() {
	Comment("Copy the next chunk into the frame.")
	MOVQ(h.next, scratch)
	for i := 0; i < chunkSize; i += 16 {
		VMOVDQU(Mem{Base: scratch, Disp: i}, reg.X0)
		VMOVDQU(reg.X0, h.message.Offset(i))
	}
	ADDQ(U32(chunkSize), h.next)
	ADDQ(U32(chunkSize), h.count)
}

func (h *scalarHasher) startMatrix() {
	Comment("Start the lower half from the IV, the byte count and the last-chunk flag.")
	MOVQ(U64(blake2bIV[0]), scratch)
	MOVQ(scratch, h.v[8])
	for i := 9; i < 16; i++ {
		MOVQ(U64(blake2bIV[i-8]), h.v[i])
	}
	XORQ(h.count, h.v[countWord])
	SUBQ(U32(chunkSize), h.left)
	JNZ(LabelRef("rounds"))
	XORQ(NewParamAddr("final", 32), h.v[finalWord])
	Label("rounds")
}

// halfRound mixes the columns or the diagonals with eight words of the message.
func (h *scalarHasher) halfRound(half int, words []int) {
	for pass := range 2 {
		for _, g := range scalarOrder[half] {
			a, b, d := groups[half][g][0], groups[half][g][1], groups[half][g][3]
			ADDQ(h.message.Offset(8*words[2*g+pass]), h.v[a])
			h.step(a, b, d, blake2bRotations[2*pass])
		}
		for _, g := range scalarOrder[half] {
			b, c, d := groups[half][g][1], groups[half][g][2], groups[half][g][3]
			h.unpark(c)
			h.step(c, d, b, blake2bRotations[2*pass+1])
		}
	}
}

// step emits x += y; z = (z ^ x) rotated right by n.
func (h *scalarHasher) step(x, y, z, n int) {
	ADDQ(h.v[y], h.v[x])
	XORQ(h.v[x], h.v[z])
	RORQ(U8(n), h.v[z])
}

// unpark gives word i the shared register, if it is not in a register.
func (h *scalarHasher) unpark(i int) {
	if !IsMem(h.v[i]) {
		return
	}
	other := 8 + 9 - i
	shared, place := h.v[other], h.parking.Offset(8*(other-8))
	MOVQ(shared, place)
	MOVQ(h.v[i], shared)
	h.v[i], h.v[other] = shared, place
}

func (h *scalarHasher) updateChain() {
	Comment("Fold both halves of the matrix into the chaining value.")
	h.unpark(9) // as the next chunk expects
	for i := range 8 {
		XORQ(h.chain.Offset(8*i), h.v[i])
		XORQ(h.v[8+i], h.v[i])
		MOVQ(h.v[i], h.chain.Offset(8*i))
	}
}
