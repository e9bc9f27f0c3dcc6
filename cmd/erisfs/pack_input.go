package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/plaintar"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/files/spool"
)

func openTarInput(cmd *cobra.Command, tar string) (packInput, error) {
	in, err := openInput(cmd, tar)
	if err != nil {
		return packInput{}, err
	}
	name := tar
	if tar == "-" {
		name = "standard input"
	}
	plain, closePlain, err := uncompressedTar(cmd, in)
	if err != nil {
		in.close()
		return packInput{}, fmt.Errorf("reading %s: %w", name, err)
	}
	out := packInput{name: tar, close: func() { closePlain(); in.close() }}
	if out.tree, err = plaintar.Open(cmd.Context(), fileSource{plain}); err != nil {
		out.close()
		if errors.Is(err, archive.ErrFormat) {
			return packInput{}, fmt.Errorf("%s is not a tar, plain or compressed with gzip, zstd, xz, bzip2 or lzip", name)
		}
		return packInput{}, fmt.Errorf("%s: %w", name, err)
	}
	localRepository(cmd).WarnOfTrailingData(cmd.Context(), out.tree)
	return out, nil
}

// uncompressedTar gives random access to a tar, which its entries need to be put
// in order. All but a plain file goes through a temporary one.
func uncompressedTar(cmd *cobra.Command, in input) (plain *io.SectionReader, release func(), err error) {
	bar := newProgress(cmd, "reading", in.size)
	defer bar.finish()
	stream, compression, err := plaintar.Decompress(io.TeeReader(contextReader{cmd.Context(), in}, bar))
	if err != nil {
		return nil, nil, err
	}
	defer stream.Close()
	if compression == "" && in.file != nil {
		return io.NewSectionReader(in.file, 0, in.size), func() {}, nil
	}
	file, err := spool.New()
	if err != nil {
		return nil, nil, err
	}
	size, err := io.CopyBuffer(struct{ io.Writer }{file}, struct{ io.Reader }{stream}, make([]byte, 1<<20))
	if err != nil {
		defer file.Close()
		return nil, nil, explainSpoolError(cmd.Context(), err, io.NewSectionReader(file, 0, size))
	}
	return io.NewSectionReader(file, 0, size), func() { file.Close() }, nil
}

func explainSpoolError(ctx context.Context, err error, got *io.SectionReader) error {
	var onFile *os.PathError
	if errors.As(err, &onFile) && onFile.Op == "write" {
		return fmt.Errorf("%w (the whole tar must fit into TMPDIR)", err)
	}
	// What did arrive tells in which entry the stream broke off.
	if _, where := plaintar.Open(ctx, fileSource{got}); errors.Is(where, archive.ErrMalformed) {
		return fmt.Errorf("%w: %w", err, where)
	}
	return err
}

// contextReader stops reading when its context ends.
type contextReader struct {
	ctx context.Context
	r   io.Reader
}

func (c contextReader) Read(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.r.Read(p)
}

// fileSource is an archive.Source outside ERIS.
type fileSource struct{ file *io.SectionReader }

func (s fileSource) ReadAt(ctx context.Context, p []byte, off int64) (int, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	return s.file.ReadAt(p, off)
}

func (s fileSource) Size() int64               { return s.file.Size() }
func (fileSource) Prefetch(int64, int64)       {}
func (fileSource) Capability() eris.Capability { return eris.Capability{} }
