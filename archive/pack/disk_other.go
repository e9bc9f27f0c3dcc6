//go:build !linux && !darwin

package pack

import (
	"hash/fnv"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/erisfs/erisfs/archive"
)

// This is the portable way to read a disk. It knows files, directories and
// symlinks, and no owners, hard links, holes or xattrs.

type file struct{ *os.File }

type folder struct{ file *os.File }

func openTop(path string) (folder, error) {
	f, err := os.Open(path)
	return folder{f}, err
}

// workingFolder serves to reach a file by its whole path.
var workingFolder folder

func (d folder) path(name string) string {
	if d == workingFolder {
		return name
	}
	return filepath.Join(d.file.Name(), name)
}

func (d folder) openFolder(name string) (folder, error) { return openTop(d.path(name)) }

func (d folder) openFile(name string) (file, error) {
	f, err := os.Open(d.path(name))
	return file{f}, err
}

func (d folder) close() { d.file.Close() }
func (f file) close()   { f.Close() }

// identify uses the path, since there are no inode numbers.
func identify(path string) (inodeID, error) {
	path, err := filepath.Abs(path)
	hash := fnv.New64a()
	hash.Write([]byte(path))
	return inodeID{number: hash.Sum64()}, err
}

func (d folder) stat() (status, error) { return file{d.file}.stat() }

func (f file) stat() (status, error) {
	info, err := f.Stat()
	if err != nil {
		return status{}, err
	}
	return statusOf(f.Name(), info)
}

func (d folder) statOf(name string) (status, error) {
	info, err := os.Lstat(d.path(name))
	if err != nil {
		return status{}, err
	}
	return statusOf(d.path(name), info)
}

func statusOf(path string, info fs.FileInfo) (st status, err error) {
	st.Perm, st.ModTime, st.Links = archive.Perm(info.Mode().Perm()&^0o022), info.ModTime(), 1
	switch info.Mode().Type() {
	case 0:
		st.Type, st.Size, st.DataSize = archive.TypeFile, info.Size(), info.Size()
	case fs.ModeDir:
		st.Type = archive.TypeDir
	case fs.ModeSymlink:
		st.Type = archive.TypeSymlink
	default:
		return st, archive.ErrNotFile
	}
	st.id, err = identify(path)
	return st, err
}

func (d folder) readlink(name string) (string, error) {
	target, err := os.Readlink(d.path(name))
	return filepath.ToSlash(target), err
}

func (file) extents(size int64) []archive.Extent        { return []archive.Extent{{Length: size}} }
func (file) xattrs() ([]archive.Xattr, error)           { return nil, nil }
func (folder) xattrs() ([]archive.Xattr, error)         { return nil, nil }
func (folder) xattrsOf(string) ([]archive.Xattr, error) { return nil, nil }
