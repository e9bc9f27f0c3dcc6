// Package detect finds out what kind of tree some content is.
package detect

import (
	"bytes"
	"context"
	"fmt"
	"io"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/erisfs"
	"github.com/erisfs/erisfs/archive/plaintar"
	"github.com/erisfs/erisfs/archive/raw"
)

// Open returns src as the first of these that it is: a container, a plain tar,
// an ERIS-FS index, or one raw file. Content that is of a kind but malformed,
// or that cannot be fetched, is an error and never another kind.
func Open(ctx context.Context, src archive.Source, open archive.Opener) (archive.Tree, error) {
	head := make([]byte, min(plaintar.HeaderSize, src.Size()))
	if _, err := io.ReadFull(reader(ctx, src, src.Size()), head); err != nil {
		return nil, fmt.Errorf("reading the start of the content: %w", err)
	}
	switch {
	case plaintar.IsHeader(head):
		return plaintar.Open(ctx, src)
	case bytes.HasPrefix(head, []byte(erisfs.Magic)):
		return erisfs.Open(ctx, src, open)
	}
	return raw.Open(src), nil
}

// sniffLimit covers the largest block of bzip2, which yields nothing before its end.
const sniffLimit = 1 << 20

// CompressedTar returns the compression around src if it holds a tar, which
// can then be shown only as a raw file. It serves hints, and so takes content
// that it cannot read for something else.
func CompressedTar(ctx context.Context, src archive.Source) plaintar.Compression {
	r, compression, err := plaintar.Decompress(reader(ctx, src, sniffLimit))
	if err != nil {
		return ""
	}
	defer r.Close()
	head := make([]byte, plaintar.HeaderSize)
	if _, err := io.ReadFull(r, head); err != nil || !plaintar.IsHeader(head) {
		return ""
	}
	return compression
}

func reader(ctx context.Context, src archive.Source, length int64) io.Reader {
	return io.NewSectionReader(sourceReaderAt{ctx, src}, 0, length)
}

type sourceReaderAt struct {
	ctx context.Context
	src archive.Source
}

func (r sourceReaderAt) ReadAt(p []byte, off int64) (int, error) { return r.src.ReadAt(r.ctx, p, off) }
