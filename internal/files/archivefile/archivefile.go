// Package archivefile opens a tar or a zip that lies outside ERIS, so that it can
// be packed.
//
// Packing takes entries in path order, which is seldom the order of the file, so it
// needs random access. A regular file that is not compressed as a whole is read in
// place. Anything else is first copied into a temporary file, by [Copy] or [Decompress].
package archivefile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/plaintar"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/files/spool"
)

const copyBufferSize = 1 << 20

// An Input is a file or a pipe that has not been read yet. Its caller closes it.
type Input struct {
	Stream io.Reader
	// Regular, unless nil, is the regular file that Stream reads.
	Regular *io.SectionReader
}

// A File gives random access to the bytes of an archive.
type File struct {
	*io.SectionReader
	temporary *spool.File // nil if the input is read in place
}

// Close frees the temporary file, if there is one.
func (f File) Close() {
	if f.temporary != nil {
		f.temporary.Close()
	}
}

// Copy returns an input as it is.
func Copy(in Input) (File, error) {
	if in.Regular != nil {
		return File{SectionReader: in.Regular}, nil
	}
	return spooled(in.Stream, func(err error, _ File) error { return fmt.Errorf("copying the input into TMPDIR: %w", err) })
}

// Decompress returns the plain tar in an input.
func Decompress(ctx context.Context, in Input) (File, error) {
	stream, compression, err := plaintar.Decompress(contextReader{ctx, in.Stream})
	if err != nil {
		return File{}, err
	}
	defer stream.Close()
	if compression == "" && in.Regular != nil {
		return File{SectionReader: in.Regular}, nil
	}
	return spooled(stream, func(err error, part File) error {
		if onFile, ok := errors.AsType[*os.PathError](err); ok && onFile.Op == "write" {
			return fmt.Errorf("%w (the whole tar must fit into TMPDIR)", err)
		}
		// What did arrive tells in which entry the stream broke off.
		if _, where := part.OpenTar(ctx); errors.Is(where, archive.ErrMalformed) {
			return fmt.Errorf("%w: %w", err, where)
		}
		return err
	})
}

// spooled copies a stream into a temporary file. If the copy fails, explain gets
// the error and the part that was copied, and returns the error to report.
func spooled(stream io.Reader, explain func(err error, part File) error) (File, error) {
	temporary, err := spool.New()
	if err != nil {
		return File{}, err
	}
	// The wrappers hide ReadFrom and WriteTo, which would use a small buffer.
	size, err := io.CopyBuffer(struct{ io.Writer }{temporary}, struct{ io.Reader }{stream}, make([]byte, copyBufferSize))
	f := File{io.NewSectionReader(temporary, 0, size), temporary}
	if err != nil {
		defer f.Close()
		return File{}, explain(err, f)
	}
	return f, nil
}

// OpenTar reads the headers of a plain tar.
func (f File) OpenTar(ctx context.Context) (archive.Tree, error) {
	return plaintar.Open(ctx, source{f.SectionReader})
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

// source is a file as an archive.Source.
type source struct{ file *io.SectionReader }

func (s source) ReadAt(ctx context.Context, p []byte, off int64) (int, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	return s.file.ReadAt(p, off)
}

func (s source) Size() int64               { return s.file.Size() }
func (source) Prefetch(int64, int64)       {}
func (source) Capability() eris.Capability { return eris.Capability{} }
