// Package raw presents any content as a tree with one file, so that content which
// is no archive can be mounted, listed and extracted like one. The file has fixed
// metadata, and sequential reads of it are prefetched.
package raw

import (
	"context"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/internal/readahead"
)

// Name is the name of the file.
const Name = "content"

const fileIno = archive.Root + 1

// modTime stands in for the time that content does not have.
var modTime = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// Open returns a tree whose only file, [Name], holds all of src.
func Open(src archive.Source) archive.Tree { return tree{readahead.Wrap(src)} }

type tree struct{ src archive.Source }

func (t tree) Info() archive.Info {
	return archive.Info{Format: archive.FormatRaw, Inodes: 2, DataSize: t.src.Size()}
}

func (t tree) file() archive.Attr {
	size := t.src.Size()
	return archive.Attr{Ino: fileIno, Type: archive.TypeFile, Perm: 0o644, Links: 1, ModTime: modTime, Size: size, DataSize: size}
}

func (t tree) Stat(_ context.Context, ino archive.Ino) (archive.Attr, error) {
	switch ino {
	case archive.Root:
		return archive.Attr{Ino: ino, Parent: ino, Type: archive.TypeDir, Perm: 0o755, Links: 2, ModTime: modTime}, nil
	case fileIno:
		return t.file(), nil
	}
	return archive.Attr{}, archive.ErrNotFound
}

// expect fails unless ino is want: with wrongType if it is the other inode.
func expect(ino, want archive.Ino, wrongType error) error {
	switch ino {
	case want:
		return nil
	case archive.Root, fileIno:
		return wrongType
	}
	return archive.ErrNotFound
}

func (t tree) Lookup(_ context.Context, dir archive.Ino, name string) (archive.Attr, error) {
	if err := expect(dir, archive.Root, archive.ErrNotDir); err != nil {
		return archive.Attr{}, err
	}
	if name != Name {
		return archive.Attr{}, archive.ErrNotFound
	}
	return t.file(), nil
}

func (t tree) ReadDir(_ context.Context, dir archive.Ino, skip int64, yield func(archive.Entry) bool) error {
	err := expect(dir, archive.Root, archive.ErrNotDir)
	if err == nil && skip <= 0 {
		yield(archive.Entry{Name: Name, Attr: t.file()})
	}
	return err
}

func (t tree) Details(ctx context.Context, ino archive.Ino) (archive.Details, error) {
	_, err := t.Stat(ctx, ino)
	return archive.Details{}, err
}

func (t tree) ReadAt(ctx context.Context, ino archive.Ino, p []byte, off int64) (int, error) {
	if err := expect(ino, fileIno, archive.ErrNotFile); err != nil {
		return 0, err
	}
	return t.src.ReadAt(ctx, p, off)
}

func (t tree) Locate(ctx context.Context, ino archive.Ino) ([]archive.Span, error) {
	a, err := t.Stat(ctx, ino)
	if err != nil || a.Size == 0 {
		return nil, err
	}
	return []archive.Span{{Content: t.src.Capability(), Length: a.Size}}, nil
}

func (tree) Needs(context.Context, func(archive.Span) error) error { return nil }
