// Package deflate64 decompresses Deflate64, with which Windows zips large files.
//
// The format is that of RFC 1951 but for three things: the window is 64 KiB,
// distance codes 30 and 31 are in use, and length code 285 takes 16 more bits.
package deflate64

import (
	"errors"
	"io"
)

const (
	windowSize = 64 << 10
	endOfBlock = 256
	// The counts of symbols in the two alphabets.
	literalCount, distanceCount = 288, 32
)

// ErrCorrupt means that the data is not Deflate64.
var ErrCorrupt = errors.New("the Deflate64 data is corrupt")

type reader struct {
	in bitReader
	// out is the output that copies may refer to. That from unread on is yet to be returned.
	out    []byte
	unread int

	inBlock, lastBlock  bool
	literals, distances code
}

// NewReader returns the decompressed data.
func NewReader(compressed io.ByteReader) io.Reader { return &reader{in: bitReader{from: compressed}} }

func (r *reader) Read(p []byte) (int, error) {
	for r.unread == len(r.out) {
		if r.in.err != nil {
			return 0, r.in.err
		}
		if len(r.out) > 4*windowSize {
			r.out = append(r.out[:0], r.out[len(r.out)-windowSize:]...)
			r.unread = windowSize
		}
		switch {
		case r.inBlock:
			r.decodeSome()
		case r.lastBlock:
			return 0, io.EOF
		default:
			r.startBlock()
		}
		if r.in.err != nil {
			r.out = r.out[:r.unread]
		}
	}
	n := copy(p, r.out[r.unread:])
	r.unread += n
	return n, nil
}

func (r *reader) startBlock() {
	const stored, fixed, dynamic = 0, 1, 2
	r.lastBlock = r.in.take(1) == 1
	switch r.in.take(2) {
	case stored:
		r.copyStored()
	case fixed:
		r.useCodes(fixedLengths[:literalCount], fixedLengths[literalCount:])
	case dynamic:
		r.readCodes()
	default:
		r.in.fail(ErrCorrupt)
	}
}

func (r *reader) copyStored() {
	r.in.take(r.in.count % 8)
	length := r.in.take(16)
	if length^r.in.take(16) != 0xffff {
		r.in.fail(ErrCorrupt)
		return
	}
	for range length {
		r.out = append(r.out, byte(r.in.take(8)))
	}
}

var fixedLengths = func() (lengths []uint8) {
	for _, run := range []struct{ end, length int }{{144, 8}, {256, 9}, {280, 7}, {literalCount, 8}, {literalCount + distanceCount, 5}} {
		for len(lengths) < run.end {
			lengths = append(lengths, uint8(run.length))
		}
	}
	return lengths
}()

func (r *reader) useCodes(literals, distances []uint8) {
	if !r.literals.set(literals) || !r.distances.set(distances) {
		r.in.fail(ErrCorrupt)
	}
	r.inBlock = true
}

// readCodes reads the lengths of a block's two codes, which are themselves in a code.
func (r *reader) readCodes() {
	literals := 257 + r.in.take(5)
	total := literals + 1 + r.in.take(5)
	var (
		order      = [...]uint8{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15}
		outer      [len(order)]uint8
		lengthCode code
	)
	for _, symbol := range order[:4+r.in.take(4)] {
		outer[symbol] = uint8(r.in.take(3))
	}
	if !lengthCode.set(outer[:]) {
		r.in.fail(ErrCorrupt)
	}
	var lengths []uint8
	for len(lengths) < total && r.in.err == nil {
		length, repeat := uint8(0), 1
		switch symbol := lengthCode.decode(&r.in); {
		case symbol < 16:
			length = uint8(symbol)
		case symbol == 16 && len(lengths) > 0:
			length, repeat = lengths[len(lengths)-1], 3+r.in.take(2)
		case symbol == 17:
			repeat = 3 + r.in.take(3)
		case symbol == 18:
			repeat = 11 + r.in.take(7)
		default:
			r.in.fail(ErrCorrupt)
		}
		for range repeat {
			lengths = append(lengths, length)
		}
	}
	if len(lengths) != total {
		r.in.fail(ErrCorrupt)
		return
	}
	r.useCodes(lengths[:literals], lengths[literals:])
}

// decodeSome decodes to the end of the block, or about a window's worth.
func (r *reader) decodeSome() {
	for len(r.out)-r.unread < windowSize && r.in.err == nil {
		switch symbol := r.literals.decode(&r.in); {
		case symbol < endOfBlock:
			r.out = append(r.out, byte(symbol))
		case symbol == endOfBlock:
			r.inBlock = false
			return
		default:
			length := r.length(symbol - endOfBlock - 1)
			r.repeat(length, r.distance(r.distances.decode(&r.in)))
		}
	}
}

// length reads the rest of a length. From code 8 on, every four codes take one more bit.
func (r *reader) length(code int) int {
	const last = 28
	switch {
	case code < 8:
		return 3 + code
	case code == last:
		return 3 + r.in.take(16)
	case code > last:
		r.in.fail(ErrCorrupt)
		return 0
	}
	extra := code/4 - 1
	return 3 + (4+code%4)<<extra + r.in.take(extra)
}

// distance reads the rest of a distance. From code 4 on, every two codes take one more bit.
func (r *reader) distance(code int) int {
	if code < 4 {
		return 1 + code
	}
	extra := code/2 - 1
	return 1 + (2+code%2)<<extra + r.in.take(extra)
}

func (r *reader) repeat(length, distance int) {
	from := len(r.out) - distance
	if from < 0 {
		r.in.fail(ErrCorrupt)
		return
	}
	for end := len(r.out) + length; len(r.out) < end; {
		r.out = append(r.out, r.out[from:min(len(r.out), from+end-len(r.out))]...)
	}
}
