//go:build linux || darwin

package pack

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/archive"
)

// file is an open descriptor. An os.File would cost several system calls more
// for each small file.
type file int

// folder is an open directory. All below it is reached by single names, so that
// paths may have any length and a symlink swapped in is never followed.
type folder struct {
	descriptor
	file *os.File
}

// descriptor lets a folder have the methods of a file.
type descriptor = file

// workingFolder serves to reach a file by its whole path.
var workingFolder = folder{descriptor: unix.AT_FDCWD}

func uninterrupted[T any](call func() (T, error)) (T, error) {
	for {
		if v, err := call(); !errors.Is(err, unix.EINTR) {
			return v, err
		}
	}
}

func openAt(dir file, name string, flags int) (file, error) {
	fd, err := uninterrupted(func() (int, error) { return unix.Openat(int(dir), name, flags|unix.O_RDONLY|unix.O_CLOEXEC, 0) })
	if flags&unix.O_NOFOLLOW != 0 && (errors.Is(err, unix.ELOOP) || errors.Is(err, unix.ENOTDIR) || errors.Is(err, unix.ENXIO)) {
		err = errReplaced
	}
	return file(fd), err
}

func openTop(path string) (folder, error) {
	fd, err := openAt(unix.AT_FDCWD, path, unix.O_DIRECTORY)
	if err != nil {
		return folder{}, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return folder{fd, os.NewFile(uintptr(fd), path)}, nil
}

func (d folder) openFolder(name string) (folder, error) {
	fd, err := openAt(d.descriptor, name, unix.O_DIRECTORY|unix.O_NOFOLLOW)
	if err != nil {
		return folder{}, err
	}
	return folder{fd, os.NewFile(uintptr(fd), d.file.Name()+"/"+name)}, nil
}

// openFile does not block if the name has become a FIFO.
func (d folder) openFile(name string) (file, error) {
	return openAt(d.descriptor, name, unix.O_NOFOLLOW|unix.O_NONBLOCK|unix.O_NOCTTY)
}

func (d folder) close() { d.file.Close() }
func (f file) close()   { unix.Close(int(f)) }

func identify(path string) (inodeID, error) {
	st, err := statWith(func(raw *unix.Stat_t) error { return unix.Stat(path, raw) })
	return st.id, err
}

func (d folder) statOf(name string) (status, error) {
	return statWith(func(raw *unix.Stat_t) error {
		return unix.Fstatat(int(d.descriptor), name, raw, unix.AT_SYMLINK_NOFOLLOW)
	})
}

func (f file) stat() (status, error) {
	return statWith(func(raw *unix.Stat_t) error { return unix.Fstat(int(f), raw) })
}

var fileTypes = map[uint32]archive.Type{
	unix.S_IFREG: archive.TypeFile, unix.S_IFDIR: archive.TypeDir, unix.S_IFLNK: archive.TypeSymlink,
	unix.S_IFIFO: archive.TypeFIFO, unix.S_IFSOCK: archive.TypeSocket, unix.S_IFCHR: archive.TypeChar, unix.S_IFBLK: archive.TypeBlock,
}

//nolint:unconvert // the widths of the fields differ between systems
func statWith(call func(*unix.Stat_t) error) (status, error) {
	var raw unix.Stat_t
	if _, err := uninterrupted(func() (int, error) { return 0, call(&raw) }); err != nil {
		return status{}, err
	}
	st := status{id: inodeID{uint64(raw.Dev), raw.Ino}, changed: raw.Ctim.Nano(), Attr: archive.Attr{
		Type: fileTypes[uint32(raw.Mode)&unix.S_IFMT], Perm: archive.Perm(raw.Mode & 0o7777),
		UID: raw.Uid, GID: raw.Gid, Links: uint32(raw.Nlink), ModTime: time.Unix(raw.Mtim.Unix()),
	}}
	switch st.Type {
	case archive.TypeFile:
		st.Size, st.DataSize = raw.Size, min(raw.Size, raw.Blocks*512)
	case archive.TypeChar, archive.TypeBlock:
		st.Major, st.Minor = unix.Major(uint64(raw.Rdev)), unix.Minor(uint64(raw.Rdev))
	}
	return st, nil
}

func (d folder) readlink(name string) (string, error) {
	target := make([]byte, archive.MaxTarget+1)
	n, err := uninterrupted(func() (int, error) { return unix.Readlinkat(int(d.descriptor), name, target) })
	if errors.Is(err, unix.EINVAL) {
		return "", errReplaced
	}
	return string(target[:max(n, 0)]), err
}

func (f file) ReadAt(p []byte, off int64) (done int, err error) {
	for done < len(p) {
		n, err := uninterrupted(func() (int, error) { return unix.Pread(int(f), p[done:], off+int64(done)) })
		if err != nil {
			return done, err
		}
		if n == 0 {
			return done, io.EOF
		}
		done += n
	}
	return done, nil
}

// extents finds the data within the first size bytes of a file.
func (f file) extents(size int64) (found []archive.Extent) {
	for end := int64(0); end < size; {
		start, err := unix.Seek(int(f), end, unix.SEEK_DATA)
		if errors.Is(err, unix.ENXIO) || start >= size {
			break
		}
		hole, holeErr := unix.Seek(int(f), start, unix.SEEK_HOLE)
		if err != nil || holeErr != nil || start < end || hole <= start || len(found) == archive.MaxExtents-1 {
			start, hole = end, size // the system cannot tell, so the rest is data
		}
		end = min(hole, size)
		found = append(found, archive.Extent{Offset: start, Length: end - start})
	}
	return found
}
