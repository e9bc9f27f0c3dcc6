//go:build linux || darwin

package mount

import (
	"context"
	"os"
	"time"

	"github.com/erisfs/erisfs/archive"
)

// A removedTree stands for a revision whose content was given up. It is a
// directory that has attributes, so that "ls -l" of the mount works, and that fails
// with why when it is looked into. An empty one would pass for a revision without files.
type removedTree struct{ why error }

func (removedTree) Info() archive.Info { return archive.Info{Inodes: 1} }

func (removedTree) Stat(_ context.Context, ino archive.Ino) (archive.Attr, error) {
	if ino != archive.Root {
		return archive.Attr{}, archive.ErrNotFound
	}
	return archive.Attr{
		Ino: ino, Parent: ino, Type: archive.TypeDir, Perm: 0o555, Links: 2,
		UID: uint32(os.Geteuid()), GID: uint32(os.Getegid()), ModTime: time.Unix(0, 0),
	}, nil
}

func (removedTree) Details(context.Context, archive.Ino) (archive.Details, error) {
	return archive.Details{}, nil
}

func (t removedTree) Lookup(context.Context, archive.Ino, string) (archive.Attr, error) {
	return archive.Attr{}, t.why
}

func (t removedTree) ReadDir(context.Context, archive.Ino, int64, func(archive.Entry) bool) error {
	return t.why
}

func (t removedTree) ReadAt(context.Context, archive.Ino, []byte, int64) (int, error) {
	return 0, t.why
}

func (t removedTree) Locate(context.Context, archive.Ino) ([]archive.Span, error) { return nil, t.why }

func (t removedTree) Needs(context.Context, func(archive.Span) error) error { return t.why }
