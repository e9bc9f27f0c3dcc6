package archive

import (
	"encoding/binary"
	"fmt"
	"runtime"
	"sync"

	"github.com/klauspost/compress/zstd"
)

const (
	// frameSize is the most tar that one frame holds.
	frameSize = 256 << 10
	// alignment is the ERIS block size that padding aims at.
	alignment = 32 << 10

	zstdMagic = 0xfd2fb528
	// A raw frame is a header, and then blocks of rawBlock bytes, each after a header of its own.
	rawFrameHeader, rawBlockHeader, rawBlock = 9, 3, 128 << 10
	// maxStoredFrame is the size of a full raw frame. No frame is larger.
	maxStoredFrame = rawFrameHeader + frameSize/rawBlock*rawBlockHeader + frameSize

	skipHeader = 8
)

// skipKind is the magic number of a skippable frame, which says what it holds.
type skipKind uint32

const (
	skipPadding   skipKind = 0x184d2a50
	skipPage      skipKind = 0x184d2a51
	skipDirectory skipKind = 0x184d2a52
	skipBases     skipKind = 0x184d2a53
	skipTrailer   skipKind = 0x184d2a54
	skipStartup   skipKind = 0x184d2a55
)

var le = binary.LittleEndian

func appendSkipHeader(dst []byte, kind skipKind, length int) []byte {
	return le.AppendUint32(le.AppendUint32(dst, uint32(kind)), uint32(length))
}

// appendRawFrame appends a zstd frame that holds plain as it is.
func appendRawFrame(dst, plain []byte) []byte {
	const singleSegmentWithSize = 0xa0
	dst = append(le.AppendUint32(dst, zstdMagic), singleSegmentWithSize)
	dst = le.AppendUint32(dst, uint32(len(plain)))
	for len(plain) > 0 {
		n := min(len(plain), rawBlock)
		header := n << 3
		if n == len(plain) {
			header |= 1
		}
		dst = append(append(dst, byte(header), byte(header>>8), byte(header>>16)), plain[:n]...)
		plain = plain[n:]
	}
	return dst
}

// rawOffset says where in a raw frame a byte of its content lies.
func rawOffset(plain int) int { return rawFrameHeader + (plain/rawBlock+1)*rawBlockHeader + plain }

// rawRun returns how many of n bytes from plain on lie together in a raw frame.
func rawRun(plain, n int) int { return min(n, rawBlock-plain%rawBlock) }

// workers is how many frames are compressed or decompressed at once.
func workers() int { return min(runtime.GOMAXPROCS(0), 16) }

var decoder = sync.OnceValue(func() *zstd.Decoder {
	d, _ := zstd.NewReader(nil, // fails only for an option out of range
		zstd.WithDecoderConcurrency(workers()), zstd.WithDecodeAllCapLimit(true),
		zstd.WithDecoderMaxMemory(maxPage), zstd.WithDecoderLowmem(false))
	return d
})

// decodeSlack is room after the output that lets the decoder copy in whole words.
const decodeSlack = 64

// decompress decodes a frame that must hold exactly size bytes into dst, and
// never writes past its capacity.
func decompress(dst, stored []byte, size int) ([]byte, error) {
	plain, err := decoder().DecodeAll(stored, dst[:0])
	if err != nil {
		return nil, malformedf("a zstd frame of %d bytes does not decode: %v", size, err)
	}
	if len(plain) != size {
		return nil, malformedf("a zstd frame holds %d bytes, not %d", len(plain), size)
	}
	return plain, nil
}

func malformedf(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}
