//go:build linux || darwin

package fs

import (
	"context"
	"log/slog"
	"sync/atomic"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/mount/osmount"
)

// blockSize is the unit of statfs, and the size of read that stat suggests. A
// larger one would make buffered libraries fetch more than a small read needs.
const blockSize = 4096

// mountedTree is the part of archive.Tree that a mount needs. Its inode numbers
// are the kernel's node IDs. ReadDir may give only an entry's number and type,
// which it marks by leaving Links 0. Only Stat has to fill in Parent.
type mountedTree interface {
	Info() archive.Info
	Stat(ctx context.Context, ino archive.Ino) (archive.Attr, error)
	Lookup(ctx context.Context, dir archive.Ino, name string) (archive.Attr, error)
	ReadDir(ctx context.Context, dir archive.Ino, skip int64, yield func(archive.Entry) bool) error
	Details(ctx context.Context, ino archive.Ino) (archive.Details, error)
	ReadAt(ctx context.Context, ino archive.Ino, p []byte, off int64) (int, error)
	lender
	cachedLender
}

// filesystem translates between the FUSE protocol and a tree. What it leaves to
// the default is answered with ENOSYS, after which the kernel stops asking.
type filesystem struct {
	fuse.RawFileSystem
	tree mountedTree
	// growing says that names can appear in the top directory, and its symlinks move.
	growing  bool
	uid, gid *uint32
	log      *slog.Logger
	// generation is the part of a file handle that identifies this mount.
	generation      uint64
	inUserNamespace bool

	conn       *fuse.Server
	kernelCaps uint64
	calls      *calls
	failures   failures
	pages      pageCache
	pusher     *pusher
	bytesRead  atomic.Int64
}

func newFilesystem(ctx context.Context, tree mountedTree, opts Options) *filesystem {
	log := opts.Log
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	f := &filesystem{
		RawFileSystem:   fuse.NewDefaultRawFileSystem(),
		tree:            tree,
		uid:             opts.UID,
		gid:             opts.GID,
		log:             log,
		generation:      newGeneration(),
		inUserNamespace: inUserNamespace(),
		calls:           newCalls(ctx),
		failures:        failures{log: log},
	}
	f.pusher = newPusher(ctx, f, canPush && !opts.DisablePush)
	return f
}

func (f *filesystem) String() string { return osmount.Subtype }

func (f *filesystem) Init(conn *fuse.Server) { f.kernelCaps = conn.KernelSettings().Flags64() }

// connected reports whether the kernel still has the mount. It finds out by
// invalidating the top directory's attributes, which are cheap to read again.
func (f *filesystem) connected() bool {
	return f.conn.InodeNotify(fuse.FUSE_ROOT_ID, -1, 0).Ok()
}

// fail turns an error of the tree into the kernel's answer. A store's own errno
// would mislead a program, so all are EIO.
func (f *filesystem) fail(c *call, op string, node uint64, err error) fuse.Status {
	switch {
	case c.ctx.Err() == nil:
		f.failures.report(op, node, err)
	case c.limit == 0 && f.calls.parent.Err() == nil:
		return fuse.EINTR // The caller is gone, and will not see this.
	}
	return fuse.EIO
}

// Open asks the kernel to open files by itself from now on, if it can.
func (f *filesystem) Open(_ <-chan struct{}, _ *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	if f.kernelCaps&fuse.CAP_NO_OPEN_SUPPORT != 0 {
		return fuse.ENOSYS
	}
	out.OpenFlags = fuse.FOPEN_KEEP_CACHE
	return fuse.OK
}

// OpenDir does for directories what Open does for files.
func (f *filesystem) OpenDir(_ <-chan struct{}, _ *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	if f.kernelCaps&capNoOpenDir != 0 {
		return fuse.ENOSYS
	}
	out.OpenFlags = fuse.FOPEN_KEEP_CACHE | fuse.FOPEN_CACHE_DIR
	return fuse.OK
}

func (f *filesystem) Flush(<-chan struct{}, *fuse.FlushIn) fuse.Status { return fuse.ENOSYS }

func (f *filesystem) Ioctl(<-chan struct{}, *fuse.IoctlIn, []byte, *fuse.IoctlOut, []byte) fuse.Status {
	return fuse.Status(syscall.ENOTTY)
}

func (f *filesystem) StatFs(_ <-chan struct{}, _ *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	info := f.tree.Info()
	*out = fuse.StatfsOut{
		Blocks:  (uint64(info.DataSize) + blockSize - 1) / blockSize,
		Files:   uint64(info.Inodes),
		Bsize:   blockSize,
		Frsize:  blockSize,
		NameLen: 255,
	}
	return fuse.OK
}
