package archive

import (
	"context"
	"io"
)

// BorrowAt reads a range of a regular file without copying what the Reader has in
// its cache. The range is as long as p, or ends with the file, which is no error.
// Its data is the pieces in order, each of which lies in the cache or in p. The
// caller must not change them, and must call release once when it is done with them.
func (r *Reader) BorrowAt(ctx context.Context, ino Ino, p []byte, off int64) (pieces [][]byte, release func(), err error) {
	l := newLoan()
	if _, err := r.readFile(ctx, ino, p, off, l); err != nil && err != io.EOF { //nolint:errorlint // A wrapped EOF is a broken connection.
		l.release()
		return nil, nil, err
	}
	return l.pieces, l.release, nil
}

// A loan collects the pieces of a read, and holds the cached frames that they lie
// in. A nil loan stands for a read that copies into the caller's buffer.
type loan struct {
	pieces [][]byte
	held   []*cachedFrame
	// These back the slices for a read of up to two frames.
	somePieces [8][]byte
	someHeld   [8]*cachedFrame
}

func newLoan() *loan {
	l := new(loan)
	l.pieces, l.held = l.somePieces[:0], l.someHeld[:0]
	return l
}

// deliver gives the reader len(p) bytes from an offset of a cached frame. It takes
// over the caller's reference to the frame.
func (l *loan) deliver(p []byte, from *cachedFrame, off int) {
	if l == nil {
		copy(p, from.data[off:])
		from.release()
		return
	}
	l.lend(from, off, len(p))
}

// lend adds n bytes of a cached frame, and takes over the caller's reference to it.
func (l *loan) lend(from *cachedFrame, off, n int) {
	l.pieces, l.held = append(l.pieces, from.data[off:off+n:off+n]), append(l.held, from)
}

// add records that the next piece is read into the caller's buffer.
func (l *loan) add(p []byte) {
	if l != nil && len(p) > 0 {
		l.pieces = append(l.pieces, p)
	}
}

func (l *loan) release() {
	for _, f := range l.held {
		f.release()
	}
	l.held = nil
}
