package plaintar

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// paddedReader decompresses a series of gzip, bzip2 or zstd streams, each of which
// may be followed by zeros. bsdtar writes such zeros to fill its last record when
// its output is a pipe. The xz and lzip decoders skip them by themselves.
type paddedReader struct {
	compression Compression
	in          zeroCounter
	stream      io.ReadCloser // nil between streams
}

// errBzip2NextStream is what compress/bzip2 gives when a stream is complete, and
// the two bytes after it do not start another.
const errBzip2NextStream = bzip2.StructuralError("bad magic value in continuation file")

// The bzip2 and zstd decoders read this many bytes of magic number after each stream.
const bzip2MagicLen, zstdMagicLen = 2, 4

func newPaddedReader(c Compression, in *bufio.Reader) (io.ReadCloser, error) {
	// Padding that is shorter than a magic number would look like a truncated stream.
	// With these zeros added, a complete stream is always followed by a whole one.
	if extra := map[Compression]int{Bzip2: bzip2MagicLen, Zstd: zstdMagicLen}[c]; extra > 0 {
		in = bufio.NewReader(io.MultiReader(in, bytes.NewReader(make([]byte, extra))))
	}
	r := &paddedReader{compression: c, in: zeroCounter{r: in}}
	return r, r.startStream()
}

func (r *paddedReader) startStream() error {
	if r.compression != Gzip {
		var err error
		r.stream, err = r.compression.reader(&r.in)
		return err
	}
	z, err := gzip.NewReader(r.in.r)
	if err != nil {
		return err
	}
	z.Multistream(false)
	r.stream = z
	return nil
}

func (r *paddedReader) Read(p []byte) (int, error) {
	for {
		if r.stream == nil {
			if err := r.skipZeros(); err != nil {
				return 0, err
			}
			if err := r.startStream(); err != nil {
				return 0, err
			}
		}
		n, err := r.stream.Read(p)
		if err == io.EOF && r.compression != Gzip {
			return n, io.ErrUnexpectedEOF // The added zeros stood in for bytes that are missing.
		}
		if !r.endsStream(err) {
			return n, err
		}
		if err := r.Close(); err != nil || n > 0 {
			return n, err
		}
	}
}

// endsStream reports whether a decoder's error means that its stream is complete.
// The bzip2 and zstd decoders go on to read the next magic number, and find zeros.
func (r *paddedReader) endsStream(err error) bool {
	return err == io.EOF || //nolint:errorlint // a failed fetch may wrap io.EOF, and is not the end
		errors.Is(err, errBzip2NextStream) && r.in.zeros >= bzip2MagicLen ||
		errors.Is(err, zstd.ErrMagicMismatch) && r.in.zeros >= zstdMagicLen
}

// skipZeros moves to the next stream, or returns io.EOF if only zeros are left.
func (r *paddedReader) skipZeros() error {
	for {
		b, err := r.in.r.ReadByte()
		if err != nil {
			return err
		}
		if b != 0 {
			return r.in.r.UnreadByte()
		}
	}
}

// Close releases the current decoder.
func (r *paddedReader) Close() error {
	stream := r.stream
	r.stream = nil
	if stream == nil {
		return nil
	}
	return stream.Close()
}

// zeroCounter counts the zeros at the end of what has been read. It is an
// io.ByteReader, so that decoders add no buffer and take no more than they need.
type zeroCounter struct {
	r     *bufio.Reader
	zeros int // exact up to zstdMagicLen
}

func (c *zeroCounter) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	for _, b := range p[max(0, n-zstdMagicLen):n] {
		c.count(b)
	}
	return n, err
}

func (c *zeroCounter) ReadByte() (byte, error) {
	b, err := c.r.ReadByte()
	if err == nil {
		c.count(b)
	}
	return b, err
}

func (c *zeroCounter) count(b byte) {
	if b == 0 {
		c.zeros++
	} else {
		c.zeros = 0
	}
}
