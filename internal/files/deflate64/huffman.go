package deflate64

import (
	"errors"
	"io"
	"math/bits"
)

const (
	maxCodeLen = 15
	// Codes of up to tableBits are decoded by one look-up.
	tableBits = 10
)

// bitReader reads bits from the low end of each byte. It keeps the first error,
// and gives zeros after it.
type bitReader struct {
	from  io.ByteReader
	held  uint32
	count int
	err   error
}

func (b *bitReader) fail(err error) {
	if b.err == nil {
		b.err = err
	}
}

// peek returns at least the next 16 bits, with zeros for those past the end.
func (b *bitReader) peek() uint32 {
	for b.count < 16 {
		next, err := b.from.ReadByte()
		if err != nil {
			if !errors.Is(err, io.EOF) {
				b.fail(err)
			}
			break
		}
		b.held, b.count = b.held|uint32(next)<<b.count, b.count+8
	}
	return b.held
}

// take reads a number of up to 16 bits.
func (b *bitReader) take(n int) int {
	value := b.peek() & (1<<n - 1)
	if n > b.count {
		b.fail(io.ErrUnexpectedEOF)
		return 0
	}
	b.held, b.count = b.held>>n, b.count-n
	return int(value)
}

// code is a canonical Huffman code: the codes of one length are consecutive
// numbers, given to the symbols in order.
type code struct {
	// For each length: its first code, how many it has, and where in symbols they start.
	first, count, start [maxCodeLen + 1]int
	symbols             [literalCount]uint16
	// table is indexed by the next bits. A length of 0 means a longer code.
	table [1 << tableBits]struct{ symbol, length uint16 }
}

// set builds the code from each symbol's length. It reports false if no code has those lengths.
func (c *code) set(lengths []uint8) bool {
	*c = code{}
	for _, length := range lengths {
		c.count[length]++
	}
	c.count[0] = 0
	for length := 1; length <= maxCodeLen; length++ {
		c.first[length] = (c.first[length-1] + c.count[length-1]) << 1
		c.start[length] = c.start[length-1] + c.count[length-1]
		if c.first[length]+c.count[length] > 1<<length {
			return false
		}
	}
	var given [maxCodeLen + 1]int
	for symbol, length := range lengths {
		if length == 0 {
			continue
		}
		rank := given[length]
		given[length]++
		c.symbols[c.start[length]+rank] = uint16(symbol)
		if length > tableBits {
			continue
		}
		for i := int(bits.Reverse16(uint16(c.first[length]+rank)) >> (16 - length)); i < len(c.table); i += 1 << length {
			c.table[i].symbol, c.table[i].length = uint16(symbol), uint16(length)
		}
	}
	return true
}

func (c *code) decode(in *bitReader) (symbol int) {
	next := in.peek()
	if found := c.table[next%(1<<tableBits)]; found.length > 0 {
		in.take(int(found.length))
		return int(found.symbol)
	}
	for length := tableBits + 1; length <= maxCodeLen; length++ {
		if rank := int(bits.Reverse16(uint16(next))>>(16-length)) - c.first[length]; rank >= 0 && rank < c.count[length] {
			in.take(length)
			return int(c.symbols[c.start[length]+rank])
		}
	}
	in.fail(ErrCorrupt)
	return 0
}
