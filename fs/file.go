//go:build linux || darwin

package fs

import (
	"context"
	"io"
	"sort"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/archive"
)

// Read gives all of the range that the file has, or an error: the kernel takes
// a short answer for the file's end.
func (f *filesystem) Read(interrupt <-chan struct{}, in *fuse.ReadIn, buf []byte) (fuse.ReadResult, fuse.Status) {
	node, off := archive.Ino(in.NodeId), int64(in.Offset)
	if n, answered := f.pages.beginRead(node, buf, off); answered {
		f.bytesRead.Add(int64(n))
		return fuse.ReadResultData(buf[:n]), fuse.OK
	}
	defer f.pages.endRead(node)
	c := f.calls.begin(interrupt, in.Pid, f.failures.readLimit(in))
	defer f.calls.end(c)
	result, err := f.readData(c.ctx, node, buf, off)
	if err != nil {
		status := f.fail(c, "read", in.NodeId, err)
		if status == fuse.EIO && c.limit == 0 {
			f.failures.noteRead(in, f.calls.age(c))
		}
		return nil, status
	}
	f.bytesRead.Add(int64(result.Size()))
	if b := f.pusher.afterRead(in.Pid, node, off, result.Size()); b != nil {
		return thenPushing(result, b), fuse.OK
	}
	return result, fuse.OK
}

// readData reads a range up to the file's end. The result lies in buf, or for a
// long range perhaps in the tree's cache.
func (f *filesystem) readData(ctx context.Context, node archive.Ino, buf []byte, off int64) (fuse.ReadResult, error) {
	if len(buf) >= minBorrow {
		pieces, release, err := f.tree.BorrowAt(ctx, node, buf, off)
		if err != nil {
			return nil, err
		}
		return newBorrowedResult(pieces, release), nil
	}
	n, err := readRange(ctx, f.tree, node, buf, off)
	if err != nil {
		return nil, err
	}
	return fuse.ReadResultData(buf[:n]), nil
}

// readRange fills p, or as much of it as the file has.
func readRange(ctx context.Context, tree mountedTree, ino archive.Ino, p []byte, off int64) (int, error) {
	n, err := tree.ReadAt(ctx, ino, p, off)
	switch {
	case err == io.EOF: //nolint:errorlint // A wrapped EOF is a broken connection, not the file's end.
		return n, nil
	case err == nil && n < len(p):
		return n, io.ErrUnexpectedEOF
	}
	return n, err
}

// minBorrow is the length of read from which a copy costs more than borrowing.
const minBorrow = 32 << 10

// A borrowedResult is a reply whose pieces belong to the tree. go-fuse writes a
// result that has Slices straight to the kernel, and calls Done after that.
type borrowedResult struct {
	fuse.ReadResult
	pieces  [][]byte
	release func()
}

func newBorrowedResult(pieces [][]byte, release func()) *borrowedResult {
	return &borrowedResult{fuse.ReadResultVector(pieces), pieces, release}
}

// thenPushing returns a reply that finishes a batch once the kernel has it. That
// is sooner and cheaper than waking another goroutine.
func thenPushing(result fuse.ReadResult, b *batch) fuse.ReadResult {
	if borrowed, ok := result.(*borrowedResult); ok {
		return newBorrowedResult(borrowed.pieces, func() {
			borrowed.release()
			b.finish()
		})
	}
	data, _ := result.Bytes(nil) // It is in memory.
	return newBorrowedResult([][]byte{data}, b.finish)
}

func (r *borrowedResult) Slices() ([][]byte, fuse.Status) { return r.pieces, fuse.OK }

func (r *borrowedResult) Done() { r.release() }

// Lseek finds data and holes. The kernel does all other seeks itself.
func (f *filesystem) Lseek(interrupt <-chan struct{}, in *fuse.LseekIn, out *fuse.LseekOut) fuse.Status {
	if in.Whence != unix.SEEK_DATA && in.Whence != unix.SEEK_HOLE {
		return fuse.EINVAL
	}
	a, status := f.stat(interrupt, &in.InHeader)
	if !status.Ok() {
		return status
	}
	if in.Offset >= uint64(a.Size) {
		return fuse.Status(syscall.ENXIO)
	}
	extents := []archive.Extent{{Length: a.Size}}
	if a.DataSize < a.Size {
		d, status := f.details(interrupt, &in.InHeader)
		if !status.Ok() {
			return status
		}
		extents = d.Extents
	}
	off := int64(in.Offset)
	next := extents[sort.Search(len(extents), func(i int) bool { return extents[i].Offset+extents[i].Length > off }):]
	switch {
	case in.Whence == unix.SEEK_DATA && len(next) == 0:
		return fuse.Status(syscall.ENXIO)
	case in.Whence == unix.SEEK_DATA:
		off = max(off, next[0].Offset)
	case len(next) > 0 && next[0].Offset <= off:
		off = next[0].Offset + next[0].Length
	}
	out.Offset = uint64(off)
	return fuse.OK
}
