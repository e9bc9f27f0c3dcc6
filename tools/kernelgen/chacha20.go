package main

import (
	"encoding/binary"
	"fmt"
	"slices"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// The parameters of ChaCha20, from RFC 8439.
const (
	streamBlockSize = 64
	doubleRounds    = 10
	counterWord     = 12
)

// chachaRotations are the RFC's rotations to the left, as rotations to the right.
var chachaRotations = [4]int{32 - 16, 32 - 12, 32 - 8, 32 - 7}

// A cipher emits a kernel that computes one block of the stream in each lane.
type cipher struct {
	mixer
	lanes           int     // of one matrix
	counters        vectors // of each matrix, before the rounds
	dst, src, state Mem     // the arguments
}

func chacha20Vector(name string, u unit, matrices int) {
	c := cipher{lanes: u.size() / 4}
	stride := matrices * c.lanes * streamBlockSize
	TEXT(name, 0, "func(dst, src *byte, size int, state *[16]uint32)")
	Pragma("noescape")
	Doc(fmt.Sprintf("%s sets dst to src XOR the stream that starts at state, and", name),
		fmt.Sprintf("advances the state's counter. The size is a positive multiple of %d.", stride))

	c.counters = u.stack(matrices + 1)
	c.mixer = mixer{
		unit: u, bits: 32, rotations: chachaRotations,
		v: u.registers(16 * matrices), spill: c.counters.at(matrices),
	}
	c.dst = Mem{Base: Load(Param("dst"), GP64())}
	c.src = Mem{Base: Load(Param("src"), GP64())}
	c.state = Mem{Base: Load(Param("state"), GP64())}
	size := Load(Param("size"), GP64())

	Label("stride")
	c.startMatrices()
	c.rounds()
	c.xorStream()
	ADDL(U8(matrices*c.lanes), c.state.Offset(4*counterWord))
	ADDQ(U32(stride), c.src.Base)
	ADDQ(U32(stride), c.dst.Base)
	SUBQ(U32(stride), size)
	JA(LabelRef("stride"))

	VZEROUPPER()
	RET()
}

func (c cipher) startMatrices() {
	Comment("Give every lane the state, with a counter of its own.")
	var numbers []byte
	for i := range uint32(32) {
		numbers = binary.LittleEndian.AppendUint32(numbers, i)
	}
	laneNumbers := vectors{table("laneNumbers", numbers), c.size()}
	for i, r := range c.v {
		VPBROADCASTD(c.state.Offset(4*(i%16)), r)
		if i%16 == counterWord {
			VPADDD(laneNumbers.at(i/16), r, r)
			c.move(r, c.counters.at(i/16))
		}
	}
}

func (c cipher) rounds() {
	left := GP32()
	MOVL(U32(doubleRounds), left)
	Label("round")
	c.round()
	DECL(left)
	JNZ(LabelRef("round"))
}

// xorStream transposes the matrices one square at a time. A square is 16 words
// of 16 blocks with AVX-512, and 8 words of 8 blocks with AVX2.
func (c cipher) xorStream() {
	last := len(c.v) - 1
	v, t := slices.Clone(c.v), transposer{unit: c.unit}
	borrow := len(v) > c.lanes // two squares take every register
	if borrow {
		c.move(v[last], c.spill)
		t.spare = v[last]
	} else {
		t.spare = c.registers(len(v) + 1)[len(v)]
	}
	for first := 0; first < len(v); first += c.lanes {
		Comment("Add the input, transpose into stream order and combine with the source.")
		square := v[first:][:c.lanes]
		for i, r := range square {
			c.addInput(first+i, r, t.spare)
		}
		stream := t.transpose(square)
		for lane, r := range stream {
			offset := (first/16*c.lanes+lane)*streamBlockSize + first%16*4
			c.xor(c.src.Offset(offset), r)
			c.move(r, c.dst.Offset(offset))
		}
		if borrow && first == 0 {
			v[last] = stream[0]
			c.move(c.spill, v[last])
		}
	}
}

// addInput adds to r what word i held before the rounds.
func (c cipher) addInput(i int, r, spare Op) {
	word := c.state.Offset(4 * (i % 16))
	switch {
	case i%16 == counterWord:
		VPADDD(c.counters.at(i/16), r, r)
	case c.evex:
		VPADDD_BCST(word, r, r)
	default:
		VPBROADCASTD(word, spare)
		VPADDD(spare, r, r)
	}
}
