package webclient

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/erisfs/erisfs/eris/store"
)

// Stores hold ciphertext and tables of hashes, which hardly compress. Beyond a
// first allowance, a body may not expand or shrink by more than maxGzipRatio.
const (
	gzipAllowance = 1 << 20
	maxGzipRatio  = 32
)

var (
	gzipMagic    = []byte{0x1f, 0x8b, 8}
	errGzipRatio = fmt.Errorf("the host's gzip stream is out of proportion to its content (over %d to 1)", maxGzipRatio)
)

// Compressed reports whether a reply says that its body is compressed.
func Compressed(resp *http.Response) bool {
	switch coding(resp) {
	case "gzip", "x-gzip", "br", "zstd", "deflate":
		return true
	}
	return false
}

func coding(resp *http.Response) string {
	return strings.ToLower(strings.TrimSpace(resp.Header.Get("Content-Encoding")))
}

// decompress undoes the gzip that some hosts apply unasked. It leaves a partial
// reply alone, since a part of a gzip stream cannot be decoded.
func decompress(resp *http.Response) error {
	if !Compressed(resp) || resp.StatusCode == http.StatusPartialContent || resp.Request.Method == http.MethodHead {
		return nil
	}
	if name := coding(resp); !strings.HasSuffix(name, "gzip") {
		if resp.StatusCode != http.StatusOK {
			return nil
		}
		return fmt.Errorf("the host compresses with %s though asked not to; turn that off for the store's folder: %w", name, store.ErrMisconfigured)
	}
	resp.Body = &gzipBody{Closer: resp.Body, compressed: countingReader{from: resp.Body}}
	resp.ContentLength = -1
	resp.Header.Del("Content-Encoding")
	resp.Header.Del("Content-Length")
	return nil
}

// A gzipBody decodes a body, starting at the first Read.
type gzipBody struct {
	io.Closer
	compressed countingReader
	decoder    io.Reader
}

func (b *gzipBody) Read(p []byte) (int, error) {
	if b.decoder == nil {
		decoder, err := newDecoder(&b.compressed)
		if err != nil {
			return 0, err
		}
		b.decoder = decoder
	}
	n, err := b.decoder.Read(p)
	b.compressed.decoded += int64(n)
	if b.compressed.decoded > gzipAllowance+maxGzipRatio*b.compressed.read {
		return 0, errGzipRatio
	}
	return n, err
}

// newDecoder passes on bytes that are only labelled as gzip, as happens when an
// upload sets that header for a whole bucket.
func newDecoder(from io.Reader) (io.Reader, error) {
	buffered := bufio.NewReader(from)
	start, err := buffered.Peek(len(gzipMagic))
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if !bytes.Equal(start, gzipMagic) {
		return buffered, nil
	}
	return gzip.NewReader(buffered)
}

// A countingReader feeds the decoder, and ends a stream that yields nothing.
type countingReader struct {
	from          io.Reader
	read, decoded int64
}

func (r *countingReader) Read(p []byte) (int, error) {
	if r.read > gzipAllowance+maxGzipRatio*r.decoded {
		return 0, errGzipRatio
	}
	n, err := r.from.Read(p)
	r.read += int64(n)
	return n, err
}
