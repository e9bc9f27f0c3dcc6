package fill

import (
	"context"

	"github.com/erisfs/erisfs/archive"
)

// A watchedTree passes each read to note before it is made.
type watchedTree struct {
	archive.Tree
	note func(archive.FileRange)
}

func (w watchedTree) ReadAt(ctx context.Context, ino archive.Ino, p []byte, off int64) (int, error) {
	w.note(archive.FileRange{Ino: ino, Offset: off, Length: int64(len(p))})
	return w.Tree.ReadAt(ctx, ino, p, off)
}

// A watchedContainer is a watchedTree that keeps a container's further methods.
type watchedContainer struct {
	*archive.Reader
	note func(archive.FileRange)
}

func (w watchedContainer) ReadAt(ctx context.Context, ino archive.Ino, p []byte, off int64) (int, error) {
	w.note(archive.FileRange{Ino: ino, Offset: off, Length: int64(len(p))})
	return w.Reader.ReadAt(ctx, ino, p, off)
}

func (w watchedContainer) BorrowAt(ctx context.Context, ino archive.Ino, p []byte, off int64) (pieces [][]byte, release func(), err error) {
	w.note(archive.FileRange{Ino: ino, Offset: off, Length: int64(len(p))})
	return w.Reader.BorrowAt(ctx, ino, p, off)
}
