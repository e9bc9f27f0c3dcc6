package main

import (
	"fmt"
	"slices"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// groups lists the words that are mixed together: first the four columns of
// the matrix, then its four diagonals.
var groups = [2][4][4]int{
	{{0, 4, 8, 12}, {1, 5, 9, 13}, {2, 6, 10, 14}, {3, 7, 11, 15}},
	{{0, 5, 10, 15}, {1, 6, 11, 12}, {2, 7, 8, 13}, {3, 4, 9, 14}},
}

// A mixer emits the rounds of one algorithm on vector registers.
type mixer struct {
	unit
	bits      int    // in a word: 32 or 64
	rotations [4]int // to the right, in the order of use
	v         []Op   // one matrix or two, 16 registers each
	spill     Mem    // room for one register

	// addMessage, if set, adds the round's nth message word to word i of
	// every matrix.
	addMessage func(n, i int)
}

// round mixes the columns and then the diagonals. Each step is emitted for
// all groups before the next, which puts independent instructions side by side.
func (m mixer) round() {
	for half, name := range []string{"columns", "diagonals"} {
		Comment("Mix the " + name + ".")
		a, b, c, d := m.row(half, 0), m.row(half, 1), m.row(half, 2), m.row(half, 3)
		for pass := range 2 {
			if m.addMessage != nil {
				for g, group := range groups[half] {
					m.addMessage(8*half+2*g+pass, group[0])
				}
			}
			m.step(a, b, d, m.rotations[2*pass])
			m.step(c, d, b, m.rotations[2*pass+1])
		}
	}
}

// row returns the register of word i of every group.
func (m mixer) row(half, i int) []Op {
	var row []Op
	for matrix := range slices.Chunk(m.v, 16) {
		for _, group := range groups[half] {
			row = append(row, matrix[group[i]])
		}
	}
	return row
}

// step emits x += y; z = (z ^ x) rotated right by n.
func (m mixer) step(x, y, z []Op, n int) {
	for i := range x {
		m.pick(VPADDD, VPADDQ)(y[i], x[i], x[i])
	}
	for i := range x {
		m.xor(x[i], z[i])
	}
	if !m.evex && n%8 != 0 {
		m.rotateByShifts(z, n, x[0])
		return
	}
	for _, r := range z {
		m.rotate(r, n)
	}
}

// rotate rotates in one instruction, which AVX2 can do only by whole bytes.
func (m mixer) rotate(r Op, n int) {
	switch {
	case m.evex:
		m.pick(VPRORD, VPRORQ)(U8(n), r, r)
	case n == 32:
		VPSHUFD(U8(0b10_11_00_01), r, r)
	default:
		VPSHUFB(m.byteRotation(n), r, r)
	}
}

// rotateByShifts needs one register more than AVX2 has, so it borrows one.
func (m mixer) rotateByShifts(row []Op, n int, borrowed Op) {
	m.move(borrowed, m.spill)
	for _, r := range row {
		m.pick(VPSRLD, VPSRLQ)(U8(n), r, borrowed)
		if left := m.bits - n; left == 1 {
			m.pick(VPADDD, VPADDQ)(r, r, r) // more ports add than shift
		} else {
			m.pick(VPSLLD, VPSLLQ)(U8(left), r, r)
		}
		VPOR(borrowed, r, r)
	}
	m.move(m.spill, borrowed)
}

// byteRotation returns the shuffle that rotates every word right by n bits.
func (m mixer) byteRotation(n int) Mem {
	word := m.bits / 8
	shuffle := make([]byte, m.size())
	for i := range shuffle {
		shuffle[i] = byte(i%16/word*word + (i+n/8)%word)
	}
	return table(fmt.Sprintf("rotate%dby%d", m.bits, n), shuffle)
}

// An instruction emits one machine instruction.
type instruction func(...Op)

// pick returns the instruction for the mixer's word size.
func (m mixer) pick(for32, for64 instruction) instruction {
	if m.bits == 32 {
		return for32
	}
	return for64
}
