// Package treefs adapts an archive.Tree to io/fs.FS, so that fs.WalkDir,
// http.FileServerFS and the like work on an archive without a mount. It caches
// nothing: each call resolves its path in the tree.
//
// Symlinks are followed inside the tree only. As io/fs demands, a path that is
// not UTF-8 cannot be opened; use the Tree itself for those.
package treefs

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"

	"github.com/erisfs/erisfs/archive"
)

// FS is a tree as an fs.FS, fs.StatFS and fs.ReadLinkFS. Its regular files are
// also an io.ReaderAt and an io.Seeker, and the Sys method of a FileInfo returns
// an archive.Attr. It is safe for concurrent use.
type FS struct {
	ctx  context.Context
	tree archive.Tree
}

// New returns a tree as a file system, all of whose reads use ctx.
func New(ctx context.Context, t archive.Tree) *FS { return &FS{ctx, t} }

func (f *FS) find(op, name string, follow archive.Follow) (info, error) {
	if !fs.ValidPath(name) {
		return info{}, &fs.PathError{Op: op, Path: name, Err: fs.ErrInvalid}
	}
	a, err := archive.Resolve(f.ctx, f.tree, name, follow)
	if err == nil {
		return info{path.Base(name), a}, nil
	}
	if err = errors.Unwrap(err); errors.Is(err, archive.ErrNotFound) {
		err = fs.ErrNotExist
	} else if errors.Is(err, archive.ErrNotDir) || errors.Is(err, archive.ErrOutside) {
		err = fmt.Errorf("%w: %w", fs.ErrNotExist, err)
	}
	return info{}, &fs.PathError{Op: op, Path: name, Err: err}
}

// Open opens a file or directory. Devices, FIFOs and sockets read as empty.
func (f *FS) Open(name string) (fs.File, error) {
	i, err := f.find("open", name, archive.FollowAll)
	switch {
	case err != nil:
		return nil, err
	case i.IsDir():
		return &dir{fsys: f, info: i, path: name}, nil
	}
	return file{archive.FileReader(f.ctx, f.tree, i.attr), i}, nil
}

// Stat describes what a path leads to.
func (f *FS) Stat(name string) (fs.FileInfo, error) { return f.stat("stat", name, archive.FollowAll) }

// Lstat describes a path, without following a symlink at its end.
func (f *FS) Lstat(name string) (fs.FileInfo, error) {
	return f.stat("lstat", name, archive.FollowParents)
}

func (f *FS) stat(op, name string, follow archive.Follow) (fs.FileInfo, error) {
	i, err := f.find(op, name, follow)
	if err != nil {
		return nil, err
	}
	return i, nil
}

// ReadLink returns the target of a symlink.
func (f *FS) ReadLink(name string) (string, error) {
	i, err := f.find("readlink", name, archive.FollowParents)
	if err != nil {
		return "", err
	}
	d, err := f.tree.Details(f.ctx, i.attr.Ino)
	if err == nil && i.attr.Type != archive.TypeSymlink {
		err = fs.ErrInvalid
	}
	if err != nil {
		return "", &fs.PathError{Op: "readlink", Path: name, Err: err}
	}
	return d.Target, nil
}
