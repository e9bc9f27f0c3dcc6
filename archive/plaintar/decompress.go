package plaintar

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/mikelolasagasti/xz"

	"github.com/erisfs/erisfs/archive/internal/lzip"
)

// Compression names the way a tar is compressed. It is empty for a plain tar.
type Compression string

// The compressions that [Decompress] knows.
const (
	Gzip  Compression = "gzip"
	Zstd  Compression = "zstd"
	XZ    Compression = "xz"
	Bzip2 Compression = "bzip2"
	Lzip  Compression = "lzip"
)

// maxWindow bounds the earlier output that an xz or zstd stream may refer to,
// all of which is kept in memory. xz -9 takes 64 MiB, and zstd --long 128.
const maxWindow = 512 << 20

// Decompress finds out from its first bytes how a stream is compressed, and
// returns what is inside. Zeros after the compressed data are ignored. Any other
// stream passes through. Close does not close r.
func Decompress(r io.Reader) (io.ReadCloser, Compression, error) {
	in := bufio.NewReaderSize(r, 32<<10)
	head, err := in.Peek(HeaderSize)
	if err != nil && err != io.EOF { //nolint:errorlint // a failed fetch may wrap io.EOF, and is not the end
		return nil, "", err
	}
	c := sniff(head)
	var out io.ReadCloser
	if c == Gzip || c == Bzip2 || c == Zstd {
		out, err = newPaddedReader(c, in)
	} else {
		out, err = c.reader(in)
	}
	if err != nil {
		return nil, c, fmt.Errorf("reading %s data: %w", c, c.explain(err))
	}
	return inflated{out, c}, c, nil
}

type inflated struct {
	io.ReadCloser
	compression Compression
}

func (r inflated) Read(p []byte) (int, error) {
	n, err := r.ReadCloser.Read(p)
	return n, r.compression.explain(err)
}

// explain puts a decoder's refusal of a large window into words that say what to do.
func (c Compression) explain(err error) error {
	if errors.Is(err, xz.ErrMemlimit) || errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return fmt.Errorf("its %[1]s window is over the limit of %[2]d MiB: decompress it with %[1]s first", c, maxWindow>>20)
	}
	return err
}

func sniff(head []byte) Compression {
	starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	switch {
	case IsHeader(head): // the first name in a tar may look like any magic number
		return ""
	case starts("\x1f\x8b"):
		return Gzip
	case starts("\x28\xb5\x2f\xfd"), len(head) >= 4 && head[0]&0xf0 == 0x50 && string(head[1:4]) == "\x2a\x4d\x18":
		return Zstd
	case starts("\xfd7zXZ\x00"):
		return XZ
	case starts("BZh"):
		return Bzip2
	case starts(lzip.Magic):
		return Lzip
	}
	return ""
}

func (c Compression) reader(in io.Reader) (io.ReadCloser, error) {
	switch c {
	case Gzip:
		return gzip.NewReader(in)
	case Zstd:
		return zstdReader(in, maxWindow)
	case XZ:
		d, err := xz.NewReader(in, maxWindow)
		return io.NopCloser(d), err
	case Bzip2:
		return io.NopCloser(bzip2.NewReader(in)), nil
	case Lzip:
		return io.NopCloser(lzip.NewReader(in, math.MaxInt64)), nil
	}
	return io.NopCloser(in), nil
}

func zstdReader(in io.Reader, window uint64) (io.ReadCloser, error) {
	d, err := zstd.NewReader(in, zstd.WithDecoderMaxWindow(window), zstd.WithDecoderConcurrency(1))
	if err != nil {
		return nil, err
	}
	return d.IOReadCloser(), nil
}
