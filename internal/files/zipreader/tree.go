package zipreader

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/files/treeorder"
)

var impliedDir = &entry{kind: archive.TypeDir, perm: 0o755, modTime: time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)}

// node is an inode, with its one name.
type node struct {
	*entry
	name     string
	parent   archive.Ino
	children []archive.Ino // in order of their names
	subdirs  uint32
}

type tree struct {
	nodes    []node // by inode number, so the first is unused
	implied  int
	dataSize int64
	data     dataReader
}

func (t *tree) build(ctx context.Context, entries []*entry) error {
	slices.SortStableFunc(entries, func(a, b *entry) int { return treeorder.Compare(a.path, b.path) })
	t.nodes = append(make([]node, 1, len(entries)+2), node{entry: impliedDir, parent: archive.Root})
	for i, e := range entries {
		if i+1 < len(entries) && entries[i+1].path == e.path {
			continue
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if e.kind == archive.TypeSymlink {
			if err := t.readTarget(ctx, e); err != nil {
				return err
			}
		}
		if err := t.add(e); err != nil {
			return e.blame(err)
		}
	}
	return nil
}

func (t *tree) readTarget(ctx context.Context, e *entry) error {
	if e.size == 0 || e.size > archive.MaxTarget {
		return e.blame(fmt.Errorf("its target is empty, or over %d bytes long", archive.MaxTarget))
	}
	target := make([]byte, e.size)
	if err := t.data.readAt(ctx, e, target, 0); err != nil {
		return err
	}
	if slices.Contains(target, 0) {
		return e.blame(errors.New("its target holds a NUL"))
	}
	e.target = string(target)
	return nil
}

// add takes entries in tree order, so that a directory on the way is the last child of its own.
func (t *tree) add(e *entry) error {
	if e.path == "" {
		t.nodes[archive.Root].entry = e
		return nil
	}
	dir := archive.Root
	name, rest, deeper := strings.Cut(e.path, "/")
	for ; deeper; name, rest, deeper = strings.Cut(rest, "/") {
		if children := t.nodes[dir].children; len(children) > 0 && t.nodes[children[len(children)-1]].name == name {
			dir = children[len(children)-1]
		} else {
			dir, t.implied = t.create(dir, name, impliedDir), t.implied+1
		}
		if parent := t.nodes[dir]; parent.kind != archive.TypeDir {
			return fmt.Errorf("it lies under the %s %.300q", parent.kind, parent.path)
		}
	}
	if t.implied > maxImplied {
		return unsupportedError(fmt.Sprintf("the zip's paths imply over %d directories", maxImplied))
	}
	t.create(dir, name, e)
	return nil
}

func (t *tree) create(dir archive.Ino, name string, e *entry) archive.Ino {
	ino := archive.Ino(len(t.nodes))
	t.nodes = append(t.nodes, node{entry: e, name: name, parent: dir})
	t.nodes[dir].children = append(t.nodes[dir].children, ino)
	switch e.kind {
	case archive.TypeDir:
		t.nodes[dir].subdirs++
	case archive.TypeFile:
		t.dataSize += e.size
	}
	return ino
}

func (t *tree) Info() archive.Info {
	return archive.Info{Format: "zip", Inodes: int64(len(t.nodes) - 1), DataSize: t.dataSize}
}

func (t *tree) get(ino archive.Ino) (*node, error) {
	if ino < archive.Root || ino >= archive.Ino(len(t.nodes)) {
		return nil, archive.ErrNotFound
	}
	return &t.nodes[ino], nil
}

func (t *tree) attr(ino archive.Ino) archive.Attr {
	n := &t.nodes[ino]
	a := archive.Attr{Ino: ino, Parent: n.parent, Type: n.kind, Perm: n.perm, UID: n.uid, GID: n.gid, Links: 1, ModTime: n.modTime, Size: n.size}
	switch n.kind {
	case archive.TypeDir:
		a.Links = 2 + n.subdirs
	case archive.TypeFile:
		a.DataSize = n.size
	}
	return a
}

func (t *tree) Stat(_ context.Context, ino archive.Ino) (archive.Attr, error) {
	if _, err := t.get(ino); err != nil {
		return archive.Attr{}, err
	}
	return t.attr(ino), nil
}

func (t *tree) children(dir archive.Ino) ([]archive.Ino, error) {
	n, err := t.get(dir)
	if err != nil || n.kind != archive.TypeDir {
		return nil, cmp.Or(err, archive.ErrNotDir)
	}
	return n.children, nil
}

func (t *tree) Lookup(_ context.Context, dir archive.Ino, name string) (archive.Attr, error) {
	children, err := t.children(dir)
	i, found := slices.BinarySearchFunc(children, name, func(ino archive.Ino, name string) int { return strings.Compare(t.nodes[ino].name, name) })
	if !found {
		return archive.Attr{}, cmp.Or(err, archive.ErrNotFound)
	}
	return t.attr(children[i]), nil
}

func (t *tree) ReadDir(_ context.Context, dir archive.Ino, skip int64, yield func(archive.Entry) bool) error {
	children, err := t.children(dir)
	for _, ino := range children[min(max(skip, 0), int64(len(children))):] {
		if !yield(archive.Entry{Name: t.nodes[ino].name, Attr: t.attr(ino)}) {
			break
		}
	}
	return err
}

func (t *tree) Details(_ context.Context, ino archive.Ino) (archive.Details, error) {
	n, err := t.get(ino)
	if err != nil {
		return archive.Details{}, err
	}
	return archive.Details{Target: n.target}, nil
}

func (t *tree) ReadAt(ctx context.Context, ino archive.Ino, p []byte, off int64) (int, error) {
	n, err := t.get(ino)
	switch {
	case err != nil || n.kind != archive.TypeFile:
		return 0, cmp.Or(err, archive.ErrNotFile)
	case off < 0:
		return 0, fs.ErrInvalid
	case off >= n.size:
		return 0, io.EOF
	}
	part := p[:min(int64(len(p)), n.size-off)]
	if err := cmp.Or(ctx.Err(), t.data.readAt(ctx, n.entry, part, off)); err != nil {
		return 0, err
	}
	if len(part) < len(p) {
		return len(part), io.EOF
	}
	return len(part), nil
}

func (t *tree) Locate(_ context.Context, ino archive.Ino) ([]archive.Span, error) {
	n, err := t.get(ino)
	if err != nil || n.kind != archive.TypeFile || n.size == 0 {
		return nil, err
	}
	return []archive.Span{{Offset: n.dataAt, Length: n.storedSize}}, nil
}

func (*tree) Needs(context.Context, func(archive.Span) error) error { return nil }
