package erisfs

import (
	"context"
	"io/fs"
	"sync"

	"github.com/erisfs/erisfs/archive/treefs"
)

// An FS is an archive as an [fs.FS], [fs.StatFS] and [fs.ReadLinkFS]. Its regular
// files are also an [io.ReaderAt] and an [io.Seeker]. Symlinks are followed inside
// the archive only. It is safe for concurrent use.
type FS struct {
	ctx   context.Context // ends at Close
	files *treefs.FS
	close func() error
}

// Open opens the archive that a CAP names; of a signed name, the newest revision.
// Content that is no archive appears as the one file "content". All reads are made
// under ctx, and the caller must close the result.
func Open(ctx context.Context, capability string, o Options) (*FS, error) {
	f, err := open(ctx, capability, o)
	return f, withoutSecrets(err)
}

func open(ctx context.Context, capability string, o Options) (*FS, error) {
	r, _, err := o.repository()
	if err != nil {
		return nil, err
	}
	content, err := r.Open(ctx, capability)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	f := &FS{ctx: ctx, close: sync.OnceValue(func() error {
		cancel(fs.ErrClosed)
		return content.Close()
	})}
	tree, err := content.Files(ctx, false)
	if err != nil {
		f.Close()
		return nil, err
	}
	f.files = treefs.New(ctx, tree)
	return f, nil
}

// Open opens a file or a directory.
func (f *FS) Open(name string) (fs.File, error) { return whileOpen(f, "open", name, f.files.Open) }

// Stat describes what a path leads to.
func (f *FS) Stat(name string) (fs.FileInfo, error) { return whileOpen(f, "stat", name, f.files.Stat) }

// Lstat describes a path, without following a symlink at its end.
func (f *FS) Lstat(name string) (fs.FileInfo, error) {
	return whileOpen(f, "lstat", name, f.files.Lstat)
}

// ReadLink returns the target of a symlink.
func (f *FS) ReadLink(name string) (string, error) {
	return whileOpen(f, "readlink", name, f.files.ReadLink)
}

// whileOpen makes a call fail after Close, even if memory still holds its answer.
func whileOpen[T any](f *FS, op, name string, call func(string) (T, error)) (T, error) {
	if err := context.Cause(f.ctx); err != nil {
		var none T
		return none, &fs.PathError{Op: op, Path: name, Err: err}
	}
	return call(name)
}

// Close ends all downloads, and closes the stores and the cache. Files that are
// still open must not be read afterwards.
func (f *FS) Close() error { return f.close() }
