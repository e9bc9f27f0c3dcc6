package plaintar

import (
	"bufio"
	"io"

	"github.com/ulikunitz/xz/lzma"

	"github.com/erisfs/erisfs/archive/internal/lzip"
)

const (
	// peekLimit covers the largest block of bzip2, which yields nothing before its end.
	peekLimit = 1 << 20
	// A few bytes can ask for a dictionary of gigabytes. The first header needs none of it.
	peekDictionary = 64 << 10
	peekWindow     = 128 << 20
)

// Compressed returns the compression around a stream that holds a tar, and
// nothing for any other stream or one that cannot be read. Unlike [Decompress]
// it is cheap in time and memory whatever the stream claims.
func Compressed(r io.Reader) Compression {
	in := bufio.NewReader(io.LimitReader(r, peekLimit))
	head, _ := in.Peek(HeaderSize) // a short stream may still be one
	c := sniff(head)
	if c == "" {
		return ""
	}
	out, err := c.peekReader(in)
	if err != nil {
		return ""
	}
	defer out.Close()
	var h header
	if _, err := io.ReadFull(out, h[:]); err != nil || !IsHeader(h[:]) {
		return ""
	}
	return c
}

func (c Compression) peekReader(in *bufio.Reader) (io.ReadCloser, error) {
	switch c {
	case Lzip:
		return io.NopCloser(lzip.NewReader(in, peekDictionary)), nil
	case Zstd:
		return zstdReader(in, peekWindow)
	case XZ:
		// LZMA2 data follows the stream's header and the block's, whose first byte gives its length.
		const streamHeader = 12
		head, err := in.Peek(streamHeader + 1)
		if err == nil {
			_, err = in.Discard(streamHeader + 4*(int(head[streamHeader])+1))
		}
		if err != nil {
			return nil, err
		}
		d, err := lzma.Reader2Config{DictCap: peekDictionary}.NewReader2(in)
		return io.NopCloser(d), err
	}
	return c.reader(in)
}
