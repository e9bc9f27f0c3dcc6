package dir

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"syscall"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/files/durable"
	"github.com/erisfs/erisfs/internal/object"
)

// Objects gives the directory's files to the other packages of this module, which
// keep more than blocks in them.
func (s *Store) Objects() object.Reader { return objects{s} }

// objects is the directory as an object.Store. Blocks take a faster way, through
// a root, and are synced together rather than one by one.
type objects struct{ store *Store }

var (
	_ object.Directory = (*Store)(nil)
	_ object.Store     = objects{}
)

// locate returns the path of an object's file.
func (o objects) locate(ctx context.Context, name object.Name) (string, error) {
	if err := ctx.Err(); err != nil {
		return "", err
	}
	if err := name.Check(); err != nil {
		return "", err
	}
	return filepath.Join(o.store.path, string(name)), nil
}

func notThere(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

func unreachable(err error) error { return fmt.Errorf("%w: %w", eris.ErrUnreachable, err) }

func (o objects) Open(ctx context.Context, name object.Name, r object.Range) (object.Body, error) {
	file, err := o.locate(ctx, name)
	if err != nil {
		return object.Body{}, err
	}
	// Without O_NONBLOCK, opening a FIFO would wait for ever.
	f, err := os.OpenFile(file, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if notThere(err) {
		return object.Body{}, o.store.errMissing
	}
	if err != nil {
		return object.Body{}, unreachable(err)
	}
	info, err := f.Stat()
	if err != nil {
		f.Close()
		return object.Body{}, unreachable(err)
	}
	if !info.Mode().IsRegular() {
		f.Close()
		return object.Body{}, fmt.Errorf("%w: %s is not a regular file", eris.ErrDamaged, file)
	}
	length := max(info.Size()-r.Offset, 0)
	if r.Length != object.ToEnd {
		length = min(length, r.Length)
	}
	return object.Body{ReadCloser: &fileRange{f, r.Offset, length}, Offset: r.Offset, Size: info.Size()}, nil
}

// A fileRange reads part of a file, and fails if the file ends before that does.
type fileRange struct {
	file         *os.File
	offset, left int64
}

func (f *fileRange) Read(p []byte) (int, error) {
	if f.left <= 0 {
		return 0, io.EOF
	}
	n, err := f.file.ReadAt(p[:min(int64(len(p)), f.left)], f.offset)
	f.offset += int64(n)
	f.left -= int64(n)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return n, unreachable(err)
	}
	return n, nil
}

func (f *fileRange) Close() error { return f.file.Close() }

func (o objects) Write(ctx context.Context, name object.Name, data []byte) error {
	return o.publish(ctx, name, func(file, draft string) error { return durable.Replace(file, draft, data, fileMode) })
}

// Create makes the file by a hard link, which unlike a rename fails if the name is taken.
func (o objects) Create(ctx context.Context, name object.Name, data []byte) error {
	return o.publish(ctx, name, func(file, draft string) error {
		if err := durable.Create(draft, data, fileMode); err != nil {
			return err
		}
		err := os.Link(draft, file)
		os.Remove(draft)
		switch {
		case errors.Is(err, fs.ErrExist):
			return store.ErrExists
		case errors.Is(err, errors.ErrUnsupported), errors.Is(err, syscall.EPERM):
			return fmt.Errorf("%w: its filesystem has no hard links", store.ErrNoRecords)
		case err != nil:
			return err
		}
		return durable.SyncDir(filepath.Dir(file))
	})
}

// A placer writes a draft and moves it to its file durably.
type placer func(file, draft string) error

func (o objects) publish(ctx context.Context, name object.Name, place placer) error {
	if o.store.options.ReadOnly {
		return fmt.Errorf("writing to %s: %w", o.store.path, store.ErrReadOnly)
	}
	file, err := o.locate(ctx, name)
	if err != nil {
		return err
	}
	err = o.publishOnce(file, place)
	if errors.Is(err, fs.ErrNotExist) { // Delete removed the new folder while it was empty.
		err = o.publishOnce(file, place)
	}
	// The folders may be new, so their own names must be made durable too.
	for folder := path.Dir(string(name)); err == nil && folder != "."; folder = path.Dir(folder) {
		err = durable.SyncDir(filepath.Join(o.store.path, path.Dir(folder)))
	}
	if err != nil {
		return fmt.Errorf("writing to %s: %w", o.store.path, err)
	}
	return nil
}

// publishOnce names the draft as this writer's, so that it is removed after a crash.
func (o objects) publishOnce(file string, place placer) error {
	folder := filepath.Dir(file)
	if err := os.MkdirAll(folder, dirMode); err != nil {
		return err
	}
	var draft name
	if err := o.store.writer.nameTemp(o.store.path, &draft); err != nil {
		return err
	}
	return place(file, filepath.Join(folder, draft.String()))
}

// List follows symlinks, as Open does, and leaves out the store's own working files.
func (o objects) List(ctx context.Context, folder object.Name, yield func(object.Info) error) error {
	if folder != "" {
		if err := folder.Check(); err != nil {
			return err
		}
	}
	l := lister{top: o.store.path, followLinks: true, yield: yield, enter: func(folder object.Name) bool { return folder != markerDir }}
	return l.list(ctx, folder, nil)
}

// Delete also removes the folders that it empties.
func (o objects) Delete(ctx context.Context, names []object.Name) error {
	if o.store.options.ReadOnly {
		return store.ErrReadOnly
	}
	folders := map[string]bool{}
	for _, name := range names {
		file, err := o.locate(ctx, name)
		if err != nil {
			return err
		}
		if err := os.Remove(file); err != nil && !notThere(err) {
			return err
		}
		folders[path.Dir(string(name))] = true
	}
	for folder := range folders {
		// os.Remove would also take a symlink to a folder that is not empty.
		for folder != "." && syscall.Rmdir(filepath.Join(o.store.path, folder)) == nil {
			folder = path.Dir(folder)
		}
	}
	return nil
}
