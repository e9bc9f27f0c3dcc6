package pack

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/erisfs/erisfs/archive"
)

// A file of up to smallFile bytes is read before its header is written, so that
// it can still be left out, or get the length that it turns out to have.
const smallFile = 1 << 20

func (s *scan) file(ctx context.Context, dir folder, name, path string) error {
	if slices.Contains(s.Scratch, path) {
		return nil
	}
	if s.previous != nil {
		if added, err := s.addIfUnchanged(ctx, dir, name, path); added || err != nil {
			return err
		}
	}
	f, err := dir.openFile(name)
	if err != nil {
		return s.failed(path, err)
	}
	defer f.close()
	before, err := f.stat()
	switch {
	case err != nil:
		return s.failed(path, err)
	case before.Type != archive.TypeFile:
		return s.failed(path, errReplaced)
	case s.isStore(before):
		s.notify(Notice{Path: path, Event: IsStore})
		return nil
	}
	data := &zeroFillReader{file: f}
	item := archive.Item{Path: path, Attr: before.Attr, Data: data}
	if err := s.describe(f, &item, before); err != nil {
		return s.failed(path, err)
	}
	if err := s.addFile(item, before.id, stampOf(path, before, s.start)); err != nil {
		return err
	}
	after, err := f.stat()
	if err != nil || data.shrank || item.Size != before.Size ||
		after.Size != before.Size || after.changed != before.changed || !after.ModTime.Equal(before.ModTime) {
		s.notify(Notice{Path: path, Event: Changed})
	}
	return nil
}

// describe completes the item of a file.
func (s *scan) describe(f file, item *archive.Item, st status) (err error) {
	if item.Xattrs, err = f.xattrs(); err != nil {
		return err
	}
	// Ask for holes only where the file takes less room than its length. In space
	// that is allocated but unwritten, the answer depends on the page cache.
	if item.DataSize < item.Size {
		item.Extents, item.DataSize = f.extents(item.Size), 0
		for _, e := range item.Extents {
			item.DataSize += e.Length
		}
	}
	if _, seen := s.firstNames[st.id]; seen || s.ListOnly || item.DataSize < item.Size || item.Size > smallFile {
		return nil
	}
	s.small = slices.Grow(s.small[:0], int(item.Size))[:item.Size]
	n, err := f.ReadAt(s.small, 0)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	item.Size, item.DataSize, item.Data = int64(n), int64(n), bytes.NewReader(s.small[:n])
	return err
}

// zeroFillReader reads zeros past the end of a file that has shrunk since its header was written.
type zeroFillReader struct {
	file   file
	shrank bool
}

func (r *zeroFillReader) ReadAt(p []byte, off int64) (int, error) {
	n, err := r.file.ReadAt(p, off)
	if errors.Is(err, io.EOF) {
		clear(p[n:])
		r.shrank = true
		return len(p), nil
	}
	return n, err
}
