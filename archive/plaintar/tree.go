package plaintar

import (
	"cmp"
	"context"
	"io"
	"io/fs"
	"sort"
	"time"

	"github.com/erisfs/erisfs/archive"
)

// nodeID is an inode number, and a position in tree.nodes.
type nodeID uint32

const root = nodeID(archive.Root)

// node is an inode. It holds no pointers, so that the collector passes over millions of them.
type node struct {
	offset, size, dataSize int64
	sec                    int64
	nsec, uid, gid, links  uint32
	parent                 nodeID
	extra                  uint32 // a position in tree.extras, whose first is empty
	perm                   archive.Perm
	kind                   archive.Type
}

// extra is what few inodes have.
type extra struct {
	archive.Details
	stored       []int64 // where in the tar each extent lies
	major, minor uint32
}

// link is a name in a directory.
type link struct {
	dir, node nodeID
	nameAt    uint32
	nameLen   uint16
}

type tree struct {
	src    archive.Source
	info   archive.Info
	nodes  []node
	extras []extra
	links  []link // in order of directory and name, once built
	names  []byte
	end    int64 // the offset of the end marker in src
}

func (t *tree) name(l link) []byte { return t.names[l.nameAt:][:l.nameLen] }

func (t *tree) Info() archive.Info { return t.info }

func (t *tree) get(ino archive.Ino) (*node, error) {
	if ino >= archive.Ino(len(t.nodes)) || t.nodes[ino].links == 0 {
		return nil, archive.ErrNotFound
	}
	return &t.nodes[ino], nil
}

func (t *tree) attr(id nodeID) archive.Attr {
	n := &t.nodes[id]
	return archive.Attr{
		Ino: archive.Ino(id), Parent: archive.Ino(n.parent), Type: n.kind, Perm: n.perm, UID: n.uid, GID: n.gid, Links: n.links,
		ModTime: time.Unix(n.sec, int64(n.nsec)), Size: n.size, DataSize: n.dataSize,
		Major: t.extras[n.extra].major, Minor: t.extras[n.extra].minor,
	}
}

func (t *tree) Stat(_ context.Context, ino archive.Ino) (archive.Attr, error) {
	if _, err := t.get(ino); err != nil {
		return archive.Attr{}, err
	}
	return t.attr(nodeID(ino)), nil
}

func (t *tree) entries(dir archive.Ino) ([]link, error) {
	n, err := t.get(dir)
	if err != nil || n.kind != archive.TypeDir {
		return nil, cmp.Or(err, archive.ErrNotDir)
	}
	first := func(id nodeID) int {
		return sort.Search(len(t.links), func(i int) bool { return t.links[i].dir >= id })
	}
	return t.links[first(nodeID(dir)):first(nodeID(dir)+1)], nil
}

func (t *tree) Lookup(_ context.Context, dir archive.Ino, name string) (archive.Attr, error) {
	links, err := t.entries(dir)
	i := sort.Search(len(links), func(i int) bool { return string(t.name(links[i])) >= name })
	if i == len(links) || string(t.name(links[i])) != name {
		return archive.Attr{}, cmp.Or(err, archive.ErrNotFound)
	}
	return t.attr(links[i].node), nil
}

func (t *tree) ReadDir(_ context.Context, dir archive.Ino, skip int64, yield func(archive.Entry) bool) error {
	links, err := t.entries(dir)
	for _, l := range links[min(max(skip, 0), int64(len(links))):] {
		if !yield(archive.Entry{Name: string(t.name(l)), Attr: t.attr(l.node)}) {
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
	return t.extras[n.extra].Details, nil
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
	if n.dataSize < n.size {
		err = t.readSparse(ctx, &t.extras[n.extra], part, off)
	} else {
		err = t.readStored(ctx, part, n.offset+off)
	}
	switch {
	case err != nil:
		return 0, err
	case len(part) < len(p):
		return len(part), io.EOF
	}
	return len(part), nil
}

func (t *tree) readStored(ctx context.Context, p []byte, at int64) error {
	n, err := t.src.ReadAt(ctx, p, at)
	switch {
	case n == len(p):
		return nil
	case err == nil || err == io.EOF: //nolint:errorlint // a failed fetch may wrap io.EOF, and is not the end
		return io.ErrUnexpectedEOF
	}
	return err
}

func (t *tree) readSparse(ctx context.Context, x *extra, p []byte, off int64) error {
	clear(p)
	end := off + int64(len(p))
	i := sort.Search(len(x.Extents), func(i int) bool { return x.Extents[i].Offset+x.Extents[i].Length > off })
	for ; i < len(x.Extents) && x.Extents[i].Offset < end; i++ {
		e := x.Extents[i]
		from, to := max(off, e.Offset), min(end, e.Offset+e.Length)
		if err := t.readStored(ctx, p[from-off:to-off], x.stored[i]+from-e.Offset); err != nil {
			return err
		}
	}
	return nil
}

func (t *tree) Locate(_ context.Context, ino archive.Ino) ([]archive.Span, error) {
	n, err := t.get(ino)
	if err != nil || n.dataSize == 0 {
		return nil, err
	}
	return []archive.Span{{Content: t.src.Capability(), Offset: n.offset, Length: n.dataSize}}, nil
}

func (*tree) Needs(context.Context, func(archive.Span) error) error { return nil }
