package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// A transposer transposes square matrices that have a register for each row.
// It overwrites the rows and its spare register; the result lands in all but
// one of them, and that one is the next spare.
type transposer struct {
	unit
	spare Op
}

// transpose returns the registers that hold the columns. Shuffles are cheap
// only within 128-bit cells or of whole cells, so it takes those two steps.
func (t *transposer) transpose(rows []Op) []Op {
	cells := t.size() / 16
	words := len(rows) / cells // in a cell
	var within [][]Op
	for i := range cells {
		within = append(within, t.withinCells(rows[i*words:][:words]))
	}
	columns := make([]Op, len(rows))
	for word := range words {
		var group []Op
		for _, w := range within {
			group = append(group, w[word])
		}
		for cell, r := range t.ofCells(group) {
			columns[cell*words+word] = r
		}
	}
	return columns
}

// withinCells transposes the 2×2 or 4×4 words at each cell position.
func (t *transposer) withinCells(r []Op) []Op {
	if len(r) == 2 {
		return t.pair(VPUNPCKLQDQ, VPUNPCKHQDQ, r[0], r[1])
	}
	x := t.pair(VPUNPCKLDQ, VPUNPCKHDQ, r[0], r[1])
	y := t.pair(VPUNPCKLDQ, VPUNPCKHDQ, r[2], r[3])
	return append(t.withinCells([]Op{x[0], y[0]}), t.withinCells([]Op{x[1], y[1]})...)
}

// ofCells transposes 2×2 or 4×4 cells.
func (t *transposer) ofCells(r []Op) []Op {
	if len(r) == 2 {
		low := func(o ...Op) { VPERM2I128(U8(0x20), o[0], o[1], o[2]) }
		high := func(o ...Op) { VPERM2I128(U8(0x31), o[0], o[1], o[2]) }
		return t.pair(low, high, r[0], r[1])
	}
	even := func(o ...Op) { VSHUFI64X2(U8(0b10_00_10_00), o[0], o[1], o[2]) }
	odd := func(o ...Op) { VSHUFI64X2(U8(0b11_01_11_01), o[0], o[1], o[2]) }
	x, y := t.pair(even, odd, r[0], r[1]), t.pair(even, odd, r[2], r[3])
	evens, odds := t.pair(even, odd, x[0], y[0]), t.pair(even, odd, x[1], y[1])
	return []Op{evens[0], odds[0], evens[1], odds[1]}
}

// pair applies two shuffles to x and y, and returns where the results are.
func (t *transposer) pair(first, second instruction, x, y Op) []Op {
	results := []Op{t.spare, y}
	first(y, x, t.spare)
	second(y, x, y)
	t.spare = x
	return results
}
