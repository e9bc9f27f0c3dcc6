//go:build linux || darwin

package fs

import (
	"context"
	"fmt"
	"path"
	"strings"

	"github.com/erisfs/erisfs/archive"
)

// A subtree presents one directory of a tree as the root. It keeps that
// directory's attributes, so that stat works on the mount point while the store is down.
type subtree struct {
	tree archive.Tree
	top  archive.Attr
}

func openSubtree(ctx context.Context, tree archive.Tree, dir string) (*subtree, error) {
	top, err := tree.Stat(ctx, archive.Root)
	if err != nil {
		return nil, err
	}
	for name := range strings.FieldsFuncSeq(path.Clean("/"+dir), func(r rune) bool { return r == '/' }) {
		if top, err = tree.Lookup(ctx, top.Ino, name); err != nil {
			return nil, fmt.Errorf("subdirectory %q: %w", dir, err)
		}
		if top.Type != archive.TypeDir {
			return nil, fmt.Errorf("subdirectory %q: %q is a %s, %w", dir, name, top.Type, archive.ErrNotDir)
		}
	}
	return &subtree{tree, top}, nil
}

// inner returns the tree's own number for an inode.
func (s *subtree) inner(ino archive.Ino) archive.Ino {
	if ino == archive.Root {
		return s.top.Ino
	}
	return ino
}

func (s *subtree) Info() archive.Info { return s.tree.Info() }

func (s *subtree) Stat(ctx context.Context, ino archive.Ino) (archive.Attr, error) {
	if ino == archive.Root {
		a := s.top
		a.Ino, a.Parent = archive.Root, archive.Root
		return a, nil
	}
	a, err := s.tree.Stat(ctx, ino)
	if a.Parent == s.top.Ino {
		a.Parent = archive.Root
	}
	return a, err
}

func (s *subtree) Lookup(ctx context.Context, dir archive.Ino, name string) (archive.Attr, error) {
	return s.tree.Lookup(ctx, s.inner(dir), name)
}

func (s *subtree) ReadDir(ctx context.Context, dir archive.Ino, skip int64, yield func(archive.Entry) bool) error {
	return s.tree.ReadDir(ctx, s.inner(dir), skip, yield)
}

func (s *subtree) Details(ctx context.Context, ino archive.Ino) (archive.Details, error) {
	return s.tree.Details(ctx, s.inner(ino))
}

func (s *subtree) ReadAt(ctx context.Context, ino archive.Ino, p []byte, off int64) (int, error) {
	return s.tree.ReadAt(ctx, s.inner(ino), p, off)
}

// A lender is a tree that can give data without copying it, as archive.Reader does.
type lender interface {
	BorrowAt(ctx context.Context, ino archive.Ino, p []byte, off int64) (pieces [][]byte, release func(), err error)
}

// A cachedLender is a tree that can give a file without fetching it, as
// archive.Reader does. No other tree's files are pushed.
type cachedLender interface {
	BorrowCached(ctx context.Context, ino archive.Ino) (pieces [][]byte, release func(), ok bool)
}

var (
	_ lender       = (*archive.Reader)(nil)
	_ cachedLender = (*archive.Reader)(nil)
)

func (s *subtree) BorrowCached(ctx context.Context, ino archive.Ino) (pieces [][]byte, release func(), ok bool) {
	if tree, ok := s.tree.(cachedLender); ok {
		return tree.BorrowCached(ctx, s.inner(ino))
	}
	return nil, nil, false
}

func (s *subtree) BorrowAt(ctx context.Context, ino archive.Ino, p []byte, off int64) (pieces [][]byte, release func(), err error) {
	if tree, ok := s.tree.(lender); ok {
		return tree.BorrowAt(ctx, s.inner(ino), p, off)
	}
	n, err := readRange(ctx, s, ino, p, off)
	if err != nil {
		return nil, nil, err
	}
	return [][]byte{p[:n]}, func() {}, nil
}
