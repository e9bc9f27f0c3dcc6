package main

import (
	"encoding/binary"
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The parameters of BLAKE2b, from RFC 7693. A chunk is what the RFC calls a
// block; here a block is an ERIS block, a whole message.
const (
	chunkSize     = 128
	blake2bRounds = 12
)

var (
	blake2bRotations = [4]int{32, 24, 16, 63}

	blake2bIV = [8]uint64{
		0x6a09e667f3bcc908, 0xbb67ae8584caa73b, 0x3c6ef372fe94f82b, 0xa54ff53a5f1d36f1,
		0x510e527fade682d1, 0x9b05688c2b3e6c1f, 0x1f83d9abfb41bd6b, 0x5be0cd19137e2179,
	}

	// sigma is the order in which each round takes the words of a chunk.
	// The last two rounds start over.
	sigma = [10][16]int{
		{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
		{14, 10, 4, 8, 9, 15, 13, 6, 1, 12, 0, 2, 11, 7, 5, 3},
		{11, 8, 12, 0, 5, 2, 15, 13, 10, 14, 3, 6, 7, 1, 9, 4},
		{7, 9, 3, 1, 13, 12, 11, 14, 2, 6, 5, 10, 4, 0, 15, 8},
		{9, 0, 5, 7, 2, 4, 10, 15, 14, 1, 11, 12, 6, 8, 3, 13},
		{2, 12, 6, 10, 0, 11, 8, 3, 4, 13, 7, 5, 15, 14, 1, 9},
		{12, 5, 1, 15, 14, 13, 4, 10, 0, 7, 6, 3, 9, 2, 8, 11},
		{13, 11, 7, 14, 12, 1, 3, 9, 5, 0, 15, 4, 8, 6, 2, 10},
		{6, 15, 14, 9, 11, 3, 0, 8, 12, 2, 13, 7, 1, 4, 10, 5},
		{10, 2, 8, 4, 7, 6, 1, 5, 15, 11, 9, 14, 3, 12, 13, 0},
	}
)

// The words of the matrix that take the byte count and the last-chunk flag.
const (
	countWord = 12
	finalWord = 14
)

// maxLanes is the length of the arrays that every vector kernel takes.
const maxLanes = 16

// A hasher emits a kernel that hashes one block in each lane.
type hasher struct {
	mixer
	matrices int
	lanes    int     // of one matrix
	chain    vectors // the chaining value: 8 words for each matrix
	message  vectors // the current chunk: 16 words for each matrix

	blocks, length, hashed reg.Register // the arguments
	offset                 reg.Register // into every block
}

func blake2bVector(name string, u unit, matrices int) {
	h := hasher{matrices: matrices, lanes: u.size() / 8}
	TEXT(name, 0, fmt.Sprintf(
		"func(out *[4][%d]uint64, start *[8]uint64, blocks *[%[1]d]*byte, size, hashed uint64)", maxLanes))
	Pragma("noescape")
	Doc(fmt.Sprintf("%s hashes the first %d blocks, each of size bytes, a positive", name, matrices*h.lanes),
		"multiple of 128. All continue from the chaining value start, which covers",
		"hashed bytes. Word i of the sum of block j goes to out[i][j].")

	stack := u.stack(24*matrices + 1)
	h.message, h.chain = stack, stack.from(16*matrices)
	h.mixer = mixer{
		unit: u, bits: 64, rotations: blake2bRotations,
		v: u.registers(16 * matrices), spill: stack.at(24 * matrices),
	}
	h.blocks, h.length, h.hashed = Load(Param("blocks"), GP64()), Load(Param("size"), GP64()), Load(Param("hashed"), GP64())
	h.offset = GP64()
	XORQ(h.offset, h.offset)
	h.startChain()

	Label("chunk")
	h.loadMessage()
	ADDQ(U32(chunkSize), h.offset)
	h.startMatrices()
	h.rounds()
	h.updateChain()
	CMPQ(h.offset, h.length)
	JB(LabelRef("chunk"))

	h.storeSums()
	VZEROUPPER()
	RET()
}

func (h hasher) startChain() {
	Comment("Give every lane the same chaining value.")
	start := Mem{Base: Load(Param("start"), GP64())}
	for i := range 8 {
		VPBROADCASTQ(start.Offset(8*i), h.v[0])
		for m := range h.matrices {
			h.move(h.v[0], h.chain.at(8*m+i))
		}
	}
}

func (h hasher) loadMessage() {
	Comment("Transpose the next chunk of every block.")
	for m := range h.matrices {
		for word := 0; word < 16; word += h.lanes {
			rows := h.v[:h.lanes]
			for lane, row := range rows {
				block := GP64()
				MOVQ(Mem{Base: h.blocks, Disp: 8 * (m*h.lanes + lane)}, block)
				h.move(Mem{Base: block, Index: h.offset, Scale: 1, Disp: 8 * word}, row)
			}
			t := transposer{h.unit, h.v[h.lanes]}
			for i, column := range t.transpose(rows) {
				h.move(column, h.message.at(16*m+word+i))
			}
		}
	}
}

func (h hasher) startMatrices() {
	Comment("Start from the chaining value, the IV, the byte count and the last-chunk flag.")
	var data []byte
	for _, word := range blake2bIV {
		data = binary.LittleEndian.AppendUint64(data, word)
	}
	iv := table("iv", data)

	count, final := GP64(), GP64()
	LEAQ(Mem{Base: h.hashed, Index: h.offset, Scale: 1}, count)
	CMPQ(h.offset, h.length)
	SBBQ(final, final)
	NOTQ(final) // all ones once offset reaches size
	extra := map[int]Op{countWord: count, finalWord: final}

	for i := 8; i < 16; i++ {
		source := iv.Offset(8 * (i - 8))
		if r, ok := extra[i]; ok {
			XORQ(source, r)
			source = AllocLocal(8)
			MOVQ(r, source)
		}
		for m := range h.matrices {
			VPBROADCASTQ(source, h.v[16*m+i])
			h.move(h.chain.at(8*m+i-8), h.v[16*m+i-8])
		}
	}
}

// rounds is a loop over a table of message offsets. The scalar units have time
// to read it, and the loop stays small enough for any CPU's decoded-code cache.
func (h hasher) rounds() {
	var offsets []byte
	for round := range blake2bRounds {
		for _, word := range sigma[round%len(sigma)] {
			offsets = append(offsets, byte(word*h.lanes)) // in units of 8 bytes
		}
	}
	order, end := GP64(), GP64()
	LEAQ(table(fmt.Sprintf("sigma%d", h.lanes), offsets), order)
	LEAQ(Mem{Base: order, Disp: len(offsets)}, end)

	h.addMessage = func(n, i int) {
		offset := GP64()
		MOVBQZX(Mem{Base: order, Disp: n}, offset)
		for m := range h.matrices {
			VPADDQ(h.message.at(16*m).Idx(offset, 8), h.v[16*m+i], h.v[16*m+i])
		}
	}
	Label("round")
	h.round()
	ADDQ(U8(16), order)
	CMPQ(order, end)
	JB(LabelRef("round"))
}

func (h hasher) updateChain() {
	Comment("Fold both halves of the matrix into the chaining value.")
	for m := range h.matrices {
		for i := range 8 {
			low, high, chain := h.v[16*m+i], h.v[16*m+8+i], h.chain.at(8*m+i)
			if h.evex {
				VPTERNLOGQ(U8(0x96), chain, high, low) // the XOR of all three
			} else {
				h.xor(chain, high)
				h.xor(high, low)
			}
			h.move(low, chain)
		}
	}
}

func (h hasher) storeSums() {
	Comment("The sum is the first half of the chaining value.")
	out := Mem{Base: Load(Param("out"), GP64())}
	for m := range h.matrices {
		for i := range 4 {
			h.move(h.v[16*m+i], out.Offset(8*(i*maxLanes+m*h.lanes)))
		}
	}
}
