package main

import (
	"encoding/binary"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A unit is a vector instruction set at one register width.
type unit struct {
	spec reg.Spec
	evex bool // AVX-512: there are 32 registers, and rotations
}

var (
	avx2     = unit{spec: reg.S256}
	avx512VL = unit{spec: reg.S256, evex: true}
	avx512   = unit{spec: reg.S512, evex: true}
)

// size is the width of a register in bytes.
func (u unit) size() int { return int(u.spec.Size()) }

// registers returns the first n vector registers.
func (u unit) registers(n int) []Op {
	regs := make([]Op, n)
	for i := range regs {
		regs[i] = reg.Vector.Lookup(reg.Index(i), u.spec)
	}
	return regs
}

func (u unit) move(src, dst Op) {
	if u.evex {
		VMOVDQU64(src, dst)
	} else {
		VMOVDQU(src, dst)
	}
}

// xor emits dst ^= src.
func (u unit) xor(src, dst Op) {
	if u.evex {
		VPXORQ(src, dst, dst)
	} else {
		VPXOR(src, dst, dst)
	}
}

// vectors is an array of vectors in memory.
type vectors struct {
	start Mem
	size  int
}

func (v vectors) at(i int) Mem { return v.start.Offset(i * v.size) }

// from returns the array that starts at element i.
func (v vectors) from(i int) vectors { return vectors{v.at(i), v.size} }

// stack reserves n vectors in the frame, aligned so that none straddles a
// cache line. Go aligns frames to 8 bytes only.
func (u unit) stack(n int) vectors {
	base := GP64()
	LEAQ(AllocLocal((n+1)*u.size()).Offset(u.size()-1), base)
	ANDQ(I8(-u.size()), base)
	return vectors{Mem{Base: base}, u.size()}
}

// table declares read-only data.
func table(name string, data []byte) Mem {
	if m, ok := tables[name]; ok {
		return m
	}
	tables[name] = GLOBL(name, RODATA|NOPTR)
	for i := 0; i < len(data); i += 8 {
		DATA(i, U64(binary.LittleEndian.Uint64(data[i:])))
	}
	return tables[name]
}

// tables holds the data declared so far, which kernels share.
var tables = map[string]Mem{}
