package plaintar

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
)

const maxReadAhead = 8 << 20

var errCut = errors.New("the tar is cut short")

// sourceError marks an error of the Source, which is no fault of the tar.
type sourceError struct{ error }

// window reads headers one ERIS block at a time, so that no block is fetched
// that holds only data. It does its own read-ahead: a scan jumps over the data of
// every file, and prefetching pays only while those jumps are short.
type window struct {
	src   archive.Source
	start int64
	buf   []byte
	run   int64 // how many bytes were read without a jump, which is how far to read ahead
	ahead int64 // where the last hint ended
}

func newWindow(src archive.Source) *window {
	return &window{src: src, buf: make([]byte, 0, cmp.Or(src.Capability().BlockSize, eris.Size32K))}
}

// block returns the 512 bytes at off, a multiple of 512. They last until the next call.
func (w *window) block(ctx context.Context, off int64) (*header, error) {
	if off > w.src.Size()-HeaderSize {
		return nil, errCut
	}
	if off < w.start || off >= w.start+int64(len(w.buf)) {
		if err := w.move(ctx, off-off%int64(cap(w.buf))); err != nil {
			return nil, sourceError{err}
		}
	}
	return (*header)(w.buf[off-w.start:]), nil
}

func (w *window) move(ctx context.Context, start int64) error {
	size := int64(cap(w.buf))
	w.run += size
	if start > w.start+4*size {
		w.run /= 4
	}
	w.run = min(w.run, maxReadAhead)
	if from, to := max(w.ahead, start+size), min(start+w.run, w.src.Size()); w.run >= 4*size && to-from >= w.run/4 {
		w.src.Prefetch(from, to-from)
		w.ahead = to
	}
	w.start, w.buf = start, w.buf[:min(size, w.src.Size()-start)]
	if n, err := w.src.ReadAt(ctx, w.buf, start); n < len(w.buf) {
		return cmp.Or(err, io.ErrUnexpectedEOF)
	}
	return ctx.Err()
}
