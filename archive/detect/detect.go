// Package detect opens ERIS content as whichever kind of tree it holds.
//
// A capability does not say what its content is, so the kind is found from the
// bytes: a container by its trailer, a tar or an ERIS-FS index by its start.
// Anything else becomes a tree with one file.
package detect

import (
	"bytes"
	"context"
	"errors"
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
	tree, head, err := openLinking(ctx, src, open)
	switch {
	case !errors.Is(err, errNoLinks):
		return tree, err
	case plaintar.IsHeader(head):
		return plaintar.Open(ctx, src)
	}
	return raw.Open(src), nil
}

// OpenLinking opens only the kinds of tree that can need other content, and
// gives archive.ErrFormat for the rest. It does not scan the headers of a tar.
func OpenLinking(ctx context.Context, src archive.Source, open archive.Opener) (archive.Tree, error) {
	tree, _, err := openLinking(ctx, src, open)
	return tree, err
}

var errNoLinks = fmt.Errorf("%w: it is neither a container nor an ERIS-FS index", archive.ErrFormat)

// openLinking returns the first bytes of src along with errNoLinks. The container
// comes first: it is known by its last block, which opening src has fetched.
func openLinking(ctx context.Context, src archive.Source, open archive.Opener) (archive.Tree, []byte, error) {
	container, err := archive.Open(ctx, src, open)
	if err == nil {
		return container, nil, nil
	}
	if !errors.Is(err, archive.ErrFormat) {
		return nil, nil, err
	}
	head := make([]byte, min(plaintar.HeaderSize, src.Size()))
	if _, err := io.ReadFull(reader(ctx, src), head); err != nil {
		return nil, nil, fmt.Errorf("reading the start of the content: %w", err)
	}
	if plaintar.IsHeader(head) || !bytes.HasPrefix(head, []byte(erisfs.Magic)) {
		return nil, head, errNoLinks
	}
	tree, err := erisfs.Open(ctx, src, open)
	return tree, nil, err
}

// CompressedTar returns the compression around src if it holds a tar, which
// can then be shown only as a raw file. It is meant for hints to the user, so
// content that cannot be read simply counts as not being one.
func CompressedTar(ctx context.Context, src archive.Source) plaintar.Compression {
	return plaintar.Compressed(reader(ctx, src))
}

func reader(ctx context.Context, src archive.Source) io.Reader {
	return io.NewSectionReader(sourceReaderAt{ctx, src}, 0, src.Size())
}

type sourceReaderAt struct {
	ctx context.Context
	src archive.Source
}

func (r sourceReaderAt) ReadAt(p []byte, off int64) (int, error) { return r.src.ReadAt(r.ctx, p, off) }
