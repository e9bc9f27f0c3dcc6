//go:build linux || darwin

package fs

import (
	"errors"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/archive"
)

// How long the kernel may keep an answer, in seconds.
const (
	forever = 1 << 30
	briefly = 1
)

var typeBits = [256]uint32{
	archive.TypeFile:    syscall.S_IFREG,
	archive.TypeDir:     syscall.S_IFDIR,
	archive.TypeSymlink: syscall.S_IFLNK,
	archive.TypeFIFO:    syscall.S_IFIFO,
	archive.TypeSocket:  syscall.S_IFSOCK,
	archive.TypeChar:    syscall.S_IFCHR,
	archive.TypeBlock:   syscall.S_IFBLK,
}

// deviceFits reports whether the kernel can represent an inode's device numbers.
// FUSE has 32 bits for both, and larger numbers would name another device.
func deviceFits(a *archive.Attr) bool {
	device := uint64(uint32(unix.Mkdev(a.Major, a.Minor)))
	return unix.Major(device) == a.Major && unix.Minor(device) == a.Minor
}

func (f *filesystem) fillAttr(out *fuse.Attr, a *archive.Attr) {
	// The kernel reads the seconds as signed.
	sec, nsec := uint64(a.ModTime.Unix()), uint32(a.ModTime.Nanosecond())
	*out = fuse.Attr{
		Ino:    uint64(a.Ino),
		Size:   uint64(a.Size),
		Blocks: (uint64(a.DataSize) + 511) / 512,
		Atime:  sec, Atimensec: nsec,
		Mtime: sec, Mtimensec: nsec,
		Ctime: sec, Ctimensec: nsec,
		Mode:    typeBits[a.Type] | uint32(a.Perm)&0o7777,
		Nlink:   max(a.Links, 1),
		Owner:   fuse.Owner{Uid: a.UID, Gid: a.GID},
		Rdev:    uint32(unix.Mkdev(a.Major, a.Minor)),
		Blksize: blockSize,
	}
	if f.uid != nil {
		out.Uid = *f.uid
	}
	if f.gid != nil {
		out.Gid = *f.gid
	}
}

func (f *filesystem) fillEntry(out *fuse.EntryOut, dir uint64, a *archive.Attr) {
	out.NodeId, out.EntryValid, out.AttrValid = uint64(a.Ino), forever, forever
	if a.Ino != archive.Root { // The kernel requires generation 0 for the root.
		out.Generation = f.generation
	}
	if f.growing && dir == fuse.FUSE_ROOT_ID && a.Type == archive.TypeSymlink {
		out.EntryValid = briefly
	}
	f.fillAttr(&out.Attr, a)
}

func (f *filesystem) Lookup(interrupt <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	if len(name) > archive.MaxName {
		return fuse.Status(syscall.ENAMETOOLONG)
	}
	c := f.calls.begin(interrupt, in.Pid, 0)
	defer f.calls.end(c)
	a, err := f.lookup(c.ctx, archive.Ino(in.NodeId), name)
	switch {
	case err == nil && !deviceFits(&a):
		return fuse.Status(syscall.EOVERFLOW)
	case err == nil:
		f.fillEntry(out, in.NodeId, &a)
	case !errors.Is(err, archive.ErrNotFound):
		return f.fail(c, "lookup", in.NodeId, err)
	case f.growing && in.NodeId == fuse.FUSE_ROOT_ID:
		return fuse.ENOENT
	default:
		out.EntryValid = forever // With node 0, this caches the name's absence.
	}
	return fuse.OK
}

func (f *filesystem) GetAttr(interrupt <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	a, status := f.stat(interrupt, &in.InHeader)
	if status.Ok() {
		out.AttrValid = forever
		f.fillAttr(&out.Attr, &a)
	}
	return status
}

// Access is called only on a private mount without permission checks. There the
// user may read everything, but execute only files that have an execute bit.
func (f *filesystem) Access(interrupt <-chan struct{}, in *fuse.AccessIn) fuse.Status {
	if in.Mask&fuse.X_OK == 0 {
		return fuse.OK
	}
	a, status := f.stat(interrupt, &in.InHeader)
	if status.Ok() && a.Type != archive.TypeDir && a.Perm&0o111 == 0 {
		return fuse.EACCES
	}
	return status
}

func (f *filesystem) Readlink(interrupt <-chan struct{}, in *fuse.InHeader) ([]byte, fuse.Status) {
	d, status := f.details(interrupt, in)
	return []byte(d.Target), status
}

func (f *filesystem) stat(interrupt <-chan struct{}, in *fuse.InHeader) (archive.Attr, fuse.Status) {
	c := f.calls.begin(interrupt, in.Pid, 0)
	defer f.calls.end(c)
	a, err := f.tree.Stat(c.ctx, archive.Ino(in.NodeId))
	if err != nil {
		return archive.Attr{}, f.fail(c, "stat", in.NodeId, err)
	}
	return a, fuse.OK
}

func (f *filesystem) details(interrupt <-chan struct{}, in *fuse.InHeader) (archive.Details, fuse.Status) {
	c := f.calls.begin(interrupt, in.Pid, 0)
	defer f.calls.end(c)
	d, err := f.tree.Details(c.ctx, archive.Ino(in.NodeId))
	if err != nil {
		return archive.Details{}, f.fail(c, "stat", in.NodeId, err)
	}
	return d, fuse.OK
}
