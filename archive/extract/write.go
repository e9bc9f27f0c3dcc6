package extract

import (
	"cmp"
	"context"
	"crypto/rand"
	"io"
	"io/fs"
	"os"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/files/xattrs"
)

const (
	bufferSize = 1 << 20
	// partialPrefix starts the name of a file until it is whole.
	partialPrefix = ".erisfs-partial-"
)

// job is an entry to be made, other than a directory.
type job struct {
	archive.Entry
	dir      *directory
	original *original // if the inode has several names
	first    bool      // whether this is the original
}

// original is the first name of an inode that has more.
type original struct {
	dir  *directory
	name string
	done chan struct{} // closed once made is set
	made bool
}

// metadata is what an inode gets once it is whole.
type metadata struct {
	archive.Attr
	xattrs []archive.Xattr
	owners bool
}

func (x *extraction) write(ctx context.Context) {
	w := writer{extraction: x, buf: make([]byte, bufferSize)}
	for batch := range x.queue {
		for i := range batch {
			j := &batch[i]
			made := ctx.Err() == nil && x.check(j.dir, j.Name, w.make(ctx, j))
			if made && x.Extracted != nil {
				x.Extracted(j.Attr)
			}
			if j.first {
				j.original.made = made
				close(j.original.done)
			}
			x.release(ctx, j.dir)
		}
	}
}

func (x *extraction) details(ctx context.Context, a archive.Attr) (archive.Details, error) {
	d, err := x.tree.Details(ctx, a.Ino)
	if x.NoXattrs {
		d.Xattrs = nil
	}
	d.Xattrs = xattrs.ForHost(d.Xattrs, a.Type)
	return d, err
}

type writer struct {
	*extraction
	buf []byte
}

func (w *writer) make(ctx context.Context, j *job) error {
	if j.original != nil && !j.first {
		// The original was queued earlier, so some writer has it. If it cannot be linked to, a copy will do.
		<-j.original.done
		if j.original.made && w.place(j, false, func(name string) error { return j.original.linkAs(j.dir.folder, name) }) == nil {
			return nil
		}
	}
	d, err := w.details(ctx, j.Attr)
	if err != nil {
		return err
	}
	m := metadata{j.Attr, d.Xattrs, w.Owners}
	if j.Type == archive.TypeFile {
		return w.file(ctx, j, d.DataExtents(j.Attr), m)
	}
	return w.place(j, false, func(name string) error {
		if err := j.dir.folder.makeSpecial(name, j.Attr, d.Target); err != nil {
			return refused(err)
		}
		w.check(j.dir, j.Name, j.dir.folder.restoreSpecial(name, m))
		return nil
	})
}

// place calls create, which must leave nothing behind if it fails. An entry that is
// slow to make, or replaces another, is made under a temporary name and then renamed.
func (w *writer) place(j *job, slow bool, create func(name string) error) error {
	in := j.dir.folder
	taken := (slow || w.Overwrite) && in.has(j.Name)
	switch {
	case taken && !w.Overwrite:
		return refusal{fs.ErrExist}
	case !taken && !slow:
		return create(j.Name)
	}
	partial := partialPrefix + rand.Text()
	if err := create(partial); err != nil {
		return err
	}
	err := fs.ErrExist
	if w.Overwrite || !in.has(j.Name) {
		err = in.replace(partial, j.Name)
	}
	if err != nil {
		_ = in.unlink(partial) // if it stays, its name marks it as partial
	}
	return refused(err)
}

func (w *writer) file(ctx context.Context, j *job, extents []archive.Extent, m metadata) error {
	// A small file is read before it is created, and so never lingers half made.
	small := j.DataSize == j.Size && j.Size <= bufferSize
	fill := func(f *os.File) error { return w.copy(ctx, f, j.Attr, extents) }
	if small {
		if err := w.read(ctx, j.Ino, w.buf[:j.Size], 0); err != nil {
			return err
		}
		fill = func(f *os.File) error { return w.store(f, w.buf[:j.Size], 0) }
	}
	return w.place(j, !small, func(name string) error {
		f, err := j.dir.folder.create(name, m)
		if err != nil {
			return refused(err)
		}
		if err = fill(f); err == nil {
			w.check(j.dir, j.Name, j.dir.folder.restoreFile(name, f, m))
		}
		if err = cmp.Or(err, f.Close()); err != nil {
			_ = j.dir.folder.unlink(name) // the first error matters more
		}
		return err
	})
}

func (w *writer) copy(ctx context.Context, f *os.File, a archive.Attr, extents []archive.Extent) error {
	for _, e := range extents {
		for off, end := e.Offset, e.Offset+e.Length; off < end; off += bufferSize {
			p := w.buf[:min(bufferSize, end-off)]
			if err := cmp.Or(ctx.Err(), w.read(ctx, a.Ino, p, off)); err != nil {
				return err
			}
			if err := w.store(f, p, off); err != nil {
				return err
			}
		}
	}
	if a.DataSize < a.Size {
		return refused(f.Truncate(a.Size))
	}
	return nil
}

func (w *writer) read(ctx context.Context, ino archive.Ino, p []byte, off int64) error {
	if n, err := w.tree.ReadAt(ctx, ino, p, off); n < len(p) {
		return cmp.Or(err, io.ErrUnexpectedEOF)
	}
	return nil
}

func (w *writer) store(f *os.File, p []byte, off int64) error {
	_, err := f.WriteAt(p, off)
	if w.Progress != nil {
		w.Progress(int64(len(p)))
	}
	return refused(err)
}

func (o *original) linkAs(to folder, name string) error {
	return o.dir.reopen(func(from folder) error { return to.link(name, from, o.name) })
}

// reopen opens a directory again, since it may have been closed, and passes it to
// use. The top directory is always open.
func (d *directory) reopen(use func(folder) error) error {
	if d.parent == nil {
		return use(d.folder)
	}
	return d.parent.reopen(func(parent folder) error {
		f, err := parent.open(d.Name)
		if err != nil {
			return err
		}
		defer f.close()
		return use(f)
	})
}
