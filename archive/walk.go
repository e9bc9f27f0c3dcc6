package archive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
)

// entriesBatch is how many entries Entries holds at a time.
const entriesBatch = 256

// Entries lists a directory in byte order of its names. The body of the loop
// runs outside ReadDir, so it may take long. An error ends the sequence.
func Entries(ctx context.Context, t Tree, dir Ino) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		var batch []Entry
		for skip := int64(0); ; skip += entriesBatch {
			batch = batch[:0]
			err := ctx.Err()
			if err == nil {
				err = t.ReadDir(ctx, dir, skip, func(e Entry) bool {
					batch = append(batch, e)
					return len(batch) < entriesBatch
				})
			}
			if err != nil {
				yield(Entry{}, err)
				return
			}
			for _, e := range batch {
				if !yield(e, nil) {
					return
				}
			}
			if len(batch) < entriesBatch {
				return
			}
		}
	}
}

// Walk visits all that lies below a directory, each directory before its
// entries, which is the order in which the container holds their data. Paths
// are relative to dir. Symlinks are not followed. Walk stops at the first error
// from visit, except that fs.SkipDir leaves out what lies below that entry.
func Walk(ctx context.Context, t Tree, dir Ino, visit func(path string, e Entry) error) error {
	w := treeWalk{tree: t, visit: visit}
	return w.below(ctx, dir, 1)
}

type treeWalk struct {
	tree  Tree
	visit func(path string, e Entry) error
	path  []byte // shared by all levels, so that deep trees cost little
}

func (w *treeWalk) below(ctx context.Context, dir Ino, depth int) error {
	prefix := len(w.path)
	for e, err := range Entries(ctx, w.tree, dir) {
		if err != nil {
			return &fs.PathError{Op: "list", Path: "/" + string(w.path[:prefix]), Err: err}
		}
		if depth > MaxDepth {
			return fmt.Errorf("%w: directories nest more than %d deep", ErrMalformed, MaxDepth)
		}
		w.path = append(w.path[:prefix], e.Name...)
		err := w.visit(string(w.path), e)
		if err == nil && e.Type == TypeDir {
			w.path = append(w.path, '/')
			err = w.below(ctx, e.Ino, depth+1)
		}
		if err != nil && !errors.Is(err, fs.SkipDir) {
			return err
		}
	}
	return nil
}

// FileReader returns a regular file as an io.Reader, io.ReaderAt and io.Seeker,
// whose reads all use ctx.
func FileReader(ctx context.Context, t Tree, file Attr) *io.SectionReader {
	return io.NewSectionReader(inodeReaderAt{ctx, t, file.Ino}, 0, file.Size)
}

type inodeReaderAt struct {
	ctx  context.Context
	tree Tree
	ino  Ino
}

func (r inodeReaderAt) ReadAt(p []byte, off int64) (int, error) {
	if err := r.ctx.Err(); err != nil { // a tree may not check ctx when it reads holes or cached data
		return 0, err
	}
	return r.tree.ReadAt(r.ctx, r.ino, p, off)
}

// DataExtents returns the parts of a file that hold data, whether or not it has holes.
func (d Details) DataExtents(file Attr) []Extent {
	switch {
	case file.DataSize == 0:
		return nil
	case file.DataSize < file.Size:
		return d.Extents
	}
	return []Extent{{Length: file.Size}}
}
