package archive

import (
	"bytes"
	"fmt"

	"github.com/klauspost/compress/zstd"
)

// Level is a zstd compression level from 1 to MaxLevel. The encoder has four
// strategies: for 1 and 2, for 3 to 5, for 6 to 9, and from 10 on.
type Level int

// Levels with a name.
const (
	// NoCompression stores every frame raw.
	NoCompression Level = -1
	// DefaultLevel is also what the zero value stands for.
	DefaultLevel Level = 3
	MaxLevel     Level = 22
)

func newEncoder(level Level, concurrency int) (*zstd.Encoder, error) {
	if level < NoCompression || level > MaxLevel {
		return nil, fmt.Errorf("there is no compression level %d", level)
	}
	if level < 1 {
		level = DefaultLevel
	}
	// ERIS checks every byte, so frames need no checksum.
	return zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.EncoderLevelFromZstd(int(level))),
		zstd.WithEncoderConcurrency(concurrency), zstd.WithWindowSize(frameSize), zstd.WithEncoderCRC(false))
}

// compressFrame appends a frame that holds plain. It is raw unless compression
// saves a 32nd, which makes up for having to fetch all of it for any byte.
func compressFrame(dst, plain []byte, encoder *zstd.Encoder) (stored []byte, raw bool) {
	if encoder != nil && !looksRandom(plain) {
		stored = encoder.EncodeAll(plain, dst)
		if len(stored)-len(dst) < len(plain)-len(plain)/32 {
			return stored, false
		}
	}
	return appendRawFrame(dst, plain), true
}

// looksRandom predicts, at a fiftieth of zstd's cost, that zstd would gain nothing.
// Its result affects the URN, so it avoids floating point, which differs between machines.
func looksRandom(plain []byte) bool {
	return len(plain) >= 32<<10 && evenlySpread(plain) && !repeats(plain)
}

// evenlySpread tests whether a sample has all byte values equally often.
func evenlySpread(plain []byte) bool {
	const runs, runLen = 512, 8
	// For noise the sum of the squared counts is 69,616, give or take 360.
	const limit = 72_000
	var counts [256]int
	step := (len(plain)/runs - 1) | 1 // odd, so that samples do not line up with tar's blocks
	for run := range runs {
		for _, c := range plain[run*step:][:runLen] {
			counts[c]++
		}
	}
	sum := 0
	for _, n := range counts {
		sum += n * n
	}
	return sum < limit
}

// repeats looks for repeated strings, by sampling the eight bytes that follow
// each occurrence of one arbitrary byte value.
func repeats(plain []byte) bool {
	const anchor = 0x5a
	var (
		seen           [1 << 11]uint32
		found, matches int
	)
	for rest := plain; ; found++ {
		i := bytes.IndexByte(rest, anchor)
		if i < 0 || len(rest)-i <= 8 {
			return matches*64 >= found
		}
		rest = rest[i+1:]
		hash := le.Uint64(rest) * 0x9e3779b97f4a7c15
		slot, mark := &seen[hash>>53], uint32(hash>>21)|1
		if *slot == mark {
			matches++
		}
		*slot = mark
	}
}
