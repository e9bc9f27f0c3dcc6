package erisfs

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"io/fs"
	"math"
	"slices"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/internal/costcache"
	"github.com/erisfs/erisfs/archive/internal/readahead"
	"github.com/erisfs/erisfs/eris"
)

// measureBatch is how many files a listing opens at once to learn their sizes.
const measureBatch = 32

type tree struct {
	top     *index
	open    archive.Opener
	nested  *costcache.Cache[eris.Capability, *index]
	sources *lru.Cache[eris.Capability, archive.Source]
	lzip    *lzipCache
}

func (t *tree) Info() archive.Info { return t.top.info }

func (t *tree) source(ctx context.Context, n *node) (archive.Source, error) {
	if src, kept := t.sources.Get(n.content); kept {
		return src, nil
	}
	src, err := t.open(ctx, n.content)
	if err != nil {
		return nil, fmt.Errorf("the content of %s: %w", quote(n.path), err)
	}
	src = readahead.Wrap(src)
	t.sources.Add(n.content, src)
	return src, nil
}

func (n *node) unmeasured() bool { return n.size == unknownSize && n.measured.Load() == 0 }

func (t *tree) size(ctx context.Context, n *node) (int64, error) {
	if n.size != unknownSize {
		return n.size, nil
	}
	if n.unmeasured() {
		src, err := t.source(ctx, n)
		if err != nil {
			return 0, err
		}
		n.measured.Store(src.Size() + 1)
	}
	return n.measured.Load() - 1, nil
}

func (t *tree) attr(ctx context.Context, v *view, id int32) (archive.Attr, error) {
	n := v.nodes[id]
	size, err := t.size(ctx, n)
	a := archive.Attr{Ino: v.ino(id), Perm: executablePerm, Links: 1, ModTime: modTime, Size: size}
	switch n.kind {
	case kindFile:
		a.Type, a.DataSize, a.Perm = archive.TypeFile, size, filePerm
	case kindExecutable:
		a.Type, a.DataSize = archive.TypeFile, size
	case kindSymlink:
		a.Type, a.Perm = archive.TypeSymlink, symlinkPerm
	case kindIndex:
		a.Type, a.Parent = archive.TypeDir, v.ino(n.parent)
	case kindDir:
		a.Type, a.Parent, a.Links = archive.TypeDir, v.ino(n.parent), 2+n.subdirs
	}
	return a, err
}

func (t *tree) Stat(ctx context.Context, ino archive.Ino) (archive.Attr, error) {
	v, id, err := t.find(ctx, ino)
	if err != nil {
		return archive.Attr{}, err
	}
	return t.attr(ctx, &v, id)
}

func (t *tree) Lookup(ctx context.Context, dir archive.Ino, name string) (archive.Attr, error) {
	v, id, err := t.findDir(ctx, dir)
	if err != nil {
		return archive.Attr{}, err
	}
	id, found := v.lookup(id, name)
	if !found {
		return archive.Attr{}, archive.ErrNotFound
	}
	return t.attr(ctx, &v, id)
}

func (t *tree) ReadDir(ctx context.Context, dir archive.Ino, skip int64, yield func(archive.Entry) bool) error {
	v, id, err := t.findDir(ctx, dir)
	if err != nil {
		return err
	}
	children := v.nodes[id].children
	for batch := range slices.Chunk(children[min(max(skip, 0), int64(len(children))):], measureBatch) {
		var (
			measuring sync.WaitGroup
			failed    [measureBatch]error
		)
		for i, id := range batch {
			if n := v.nodes[id]; n.unmeasured() {
				measuring.Go(func() { _, failed[i] = t.size(ctx, n) })
			}
		}
		measuring.Wait()
		for i, id := range batch {
			if failed[i] != nil {
				return failed[i]
			}
			if a, err := t.attr(ctx, &v, id); err != nil || !yield(archive.Entry{Name: v.nodes[id].name, Attr: a}) {
				return err
			}
		}
	}
	return nil
}

func (t *tree) node(ctx context.Context, ino archive.Ino) (*node, error) {
	v, id, err := t.find(ctx, ino)
	if err != nil {
		return nil, err
	}
	return v.nodes[id], nil
}

func (t *tree) Details(ctx context.Context, ino archive.Ino) (archive.Details, error) {
	n, err := t.node(ctx, ino)
	if err != nil {
		return archive.Details{}, err
	}
	return archive.Details{Target: n.target}, nil
}

func (t *tree) ReadAt(ctx context.Context, ino archive.Ino, p []byte, off int64) (int, error) {
	n, err := t.node(ctx, ino)
	if err != nil || !n.isFile() {
		return 0, cmp.Or(err, archive.ErrNotFile)
	}
	size, err := t.size(ctx, n)
	switch {
	case err != nil:
		return 0, err
	case off < 0:
		return 0, fs.ErrInvalid
	case off >= size:
		return 0, io.EOF
	}
	part := p[:min(int64(len(p)), size-off)]
	if err := t.read(ctx, n, size, part, off); err != nil {
		return 0, err
	}
	if len(part) < len(p) {
		return len(part), io.EOF
	}
	return len(part), nil
}

func (t *tree) read(ctx context.Context, n *node, size int64, p []byte, off int64) error {
	src, err := t.source(ctx, n)
	switch {
	case err != nil:
		return err
	case n.lzip:
		return t.lzip.read(ctx, lzipFile{n.content, size}, src, p, off)
	case src.Size() != size:
		return malformed(fmt.Errorf("it gives %s %d bytes, and the content has %d", quote(n.path), size, src.Size()))
	}
	return readFull(ctx, src, p, off)
}

func (t *tree) Locate(ctx context.Context, ino archive.Ino) ([]archive.Span, error) {
	n, err := t.node(ctx, ino)
	if err != nil || !n.isFile() && n.kind != kindIndex {
		return nil, err
	}
	span := archive.Span{Content: n.content, Length: math.MaxInt64}
	if !n.lzip && n.size > 0 {
		span.Length = n.size
	}
	return []archive.Span{span}, nil
}
