package dir

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/eris"
)

// A root is an open directory. Reading a block through it takes three system
// calls; os.File would add several more, and allocations.
type root struct {
	dir *os.File
	fd  int
	// foreign is set once O_NOATIME was refused, as it is for another user's file.
	foreign atomic.Bool
}

func openRoot(path string) (*root, error) {
	dir, err := os.OpenFile(path, unix.O_RDONLY|unix.O_DIRECTORY, 0)
	if errors.Is(err, fs.ErrPermission) {
		// This needs no right to list the directory.
		dir, err = os.OpenFile(path, unix.O_PATH|unix.O_DIRECTORY, 0)
	}
	if err != nil {
		return nil, err
	}
	return &root{dir: dir, fd: int(dir.Fd())}, nil
}

func (r *root) close() error { return r.dir.Close() }

// replaced reports whether the path no longer leads to the open directory.
func (r *root) replaced() bool {
	held, err := r.dir.Stat()
	if err != nil {
		return true
	}
	named, err := os.Stat(r.dir.Name())
	return err != nil || !os.SameFile(held, named)
}

// A probe checks cheaply whether a directory is missing. It is the path with a
// zero byte after it.
type probe []byte

func newProbe(path string) probe { return append(probe(path), 0) }

func (p probe) absent() bool {
	cwd := unix.AT_FDCWD
	_, _, errno := unix.Syscall(unix.SYS_FACCESSAT, uintptr(cwd), uintptr(unsafe.Pointer(&p[0])), unix.F_OK)
	return errno == unix.ENOENT || errno == unix.ENOTDIR
}

func (r *root) open(file *name, flags int) (int, error) {
	for {
		fd, _, errno := unix.Syscall6(unix.SYS_OPENAT, uintptr(r.fd), uintptr(unsafe.Pointer(&file.bytes[0])),
			uintptr(flags|unix.O_CLOEXEC|unix.O_LARGEFILE), fileMode, 0, 0)
		switch errno {
		case 0:
			return int(fd), nil
		case unix.EINTR:
		default:
			return -1, errno
		}
	}
}

// openToRead spares the disk a write of the inode for each block that is read.
func (r *root) openToRead(file *name) (int, error) {
	// O_NONBLOCK keeps a FIFO under a block's name from stopping the reader.
	const flags = unix.O_RDONLY | unix.O_NONBLOCK | unix.O_NOCTTY
	if !r.foreign.Load() {
		if fd, err := r.open(file, flags|unix.O_NOATIME); !errors.Is(err, unix.EPERM) {
			return fd, err
		}
		r.foreign.Store(true)
	}
	return r.open(file, flags)
}

// read fills buf with a whole file and returns its length.
func (r *root) read(file *name, buf []byte) (int, error) {
	fd, err := r.openToRead(file)
	if err != nil {
		return 0, absentIfNotDir(err)
	}
	defer unix.Close(fd)
	// A byte past the buffer shows in the same call that the file is too long.
	var past byte
	n := 0
	for n < len(buf) {
		parts := [2]unix.Iovec{{Base: &buf[n]}, {Base: &past, Len: 1}}
		parts[0].SetLen(len(buf) - n)
		got, _, errno := unix.Syscall(unix.SYS_READV, uintptr(fd), uintptr(unsafe.Pointer(&parts)), uintptr(len(parts)))
		switch {
		case errno == unix.EINTR:
		case errno == unix.EISDIR, errno == unix.EAGAIN:
			return 0, errNoBlock
		case errno != 0:
			return 0, errno
		case got == 0:
			return n, nil
		default:
			n += int(got)
		}
	}
	if n > len(buf) {
		return 0, errNoBlock
	}
	return n, nil
}

func (r *root) size(file *name) (int, error) {
	var stat unix.Stat_t
	if err := uninterrupted(func() error { return unix.Fstatat(r.fd, file.String(), &stat, 0) }); err != nil {
		return 0, absentIfNotDir(err)
	}
	if stat.Mode&unix.S_IFMT != unix.S_IFREG || stat.Size > int64(eris.Size32K) {
		return 0, errNoBlock
	}
	return int(stat.Size), nil
}

// publish writes data to temp and renames that to file.
func (r *root) publish(temp, file *name, data []byte) error {
	fd, err := r.open(temp, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL)
	if err != nil {
		return err
	}
	err = writeAll(fd, data)
	err = cmp.Or(err, unix.Close(fd))
	if err == nil {
		err = uninterrupted(func() error { return unix.Renameat(r.fd, temp.String(), r.fd, file.String()) })
	}
	if err != nil {
		_ = unix.Unlinkat(r.fd, temp.String(), 0) // the first error is the one to report
		return &fs.PathError{Op: "write", Path: file.String(), Err: err}
	}
	return nil
}

func writeAll(fd int, data []byte) error {
	for len(data) > 0 {
		n, err := unix.Write(fd, data)
		switch {
		case errors.Is(err, unix.EINTR):
		case err != nil:
			return err
		case n == 0:
			return io.ErrShortWrite
		default:
			data = data[n:]
		}
	}
	return nil
}

func (r *root) makeParents(file *name) error {
	for i, c := range file.bytes[:file.base] {
		if c != '/' {
			continue
		}
		err := uninterrupted(func() error { return unix.Mkdirat(r.fd, string(file.bytes[:i]), dirMode) })
		if err != nil && !errors.Is(err, unix.EEXIST) {
			return err
		}
	}
	return nil
}

// sync flushes the whole filesystem, which is several times faster than
// flushing each block's file. It reports, once, any failure to write since the
// directory was opened.
func (r *root) sync() error {
	err := unix.Syncfs(r.fd)
	if errors.Is(err, unix.EBADF) { // opened with O_PATH
		unix.Sync()
		return nil
	}
	return err
}

func absentIfNotDir(err error) error {
	if errors.Is(err, unix.ENOTDIR) {
		return fs.ErrNotExist
	}
	return err
}

func uninterrupted(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}
