//go:build linux || darwin

package fs

import (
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
	c := f.calls.begin(interrupt, in.Pid, f.failures.readLimit(in))
	defer f.calls.end(c)
	n, err := f.tree.ReadAt(c.ctx, archive.Ino(in.NodeId), buf, int64(in.Offset))
	if err == nil && n < len(buf) {
		err = io.ErrUnexpectedEOF
	}
	if err != nil && err != io.EOF { //nolint:errorlint // A wrapped EOF is a broken connection, not the file's end.
		status := f.fail(c, "read", in.NodeId, err)
		if status == fuse.EIO && c.limit == 0 {
			f.failures.noteRead(in, f.calls.age(c))
		}
		return nil, status
	}
	f.bytesRead.Add(int64(n))
	return fuse.ReadResultData(buf[:n]), fuse.OK
}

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
