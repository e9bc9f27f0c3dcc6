package dir

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/erisfs/erisfs/internal/object"
)

// listBatch is how many names are read from a directory at a time.
const listBatch = 1024

// A lister walks the regular files of a store, apart from its lock and its
// temporary files. Files and folders may be deleted meanwhile.
type lister struct {
	top         string
	followLinks bool
	enter       func(folder object.Name) bool
	yield       func(object.Info) error
}

// list visits a folder. Parents are the folders that lead to it, by which a cycle
// of symlinks is recognised.
func (l lister) list(ctx context.Context, folder object.Name, parents []fs.FileInfo) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	d, err := os.OpenFile(filepath.Join(l.top, string(folder)), os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if notThere(err) {
		return nil
	}
	if err != nil {
		return err
	}
	defer d.Close()
	self, err := d.Stat()
	if err != nil {
		return err
	}
	if !self.IsDir() || slices.ContainsFunc(parents, func(parent fs.FileInfo) bool { return os.SameFile(parent, self) }) {
		return nil
	}
	parents = append(parents, self)
	for ctx.Err() == nil {
		entries, err := d.ReadDir(listBatch)
		if errors.Is(err, io.EOF) || notThere(err) {
			return nil
		}
		if err != nil {
			return err
		}
		for _, entry := range entries {
			if err := l.visit(ctx, object.Name(path.Join(string(folder), entry.Name())), entry, parents); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

func (l lister) visit(ctx context.Context, name object.Name, entry fs.DirEntry, parents []fs.FileInfo) error {
	if name == lockName || strings.HasPrefix(entry.Name(), tempPrefix) {
		return nil
	}
	stat := os.Lstat
	if l.followLinks {
		stat = os.Stat
	}
	info, err := stat(filepath.Join(l.top, string(name)))
	switch {
	case notThere(err):
		return nil
	case err != nil:
		return err
	case info.IsDir() && l.enter(name):
		return l.list(ctx, name, parents)
	case info.Mode().IsRegular():
		return l.yield(object.Info{Name: name, Size: info.Size()})
	}
	return nil
}
