package archive

import (
	"context"
	"errors"
	"io"
	"sort"
)

// At Open, tables of up to eagerTables bytes are fetched whole, in the round
// trip that brings the root directory.
const eagerTables = 128 << 10

// A Reader is the Tree of a container.
type Reader struct {
	trailer trailer
	index   *index
	own     *volume
	bases   *bases
}

var _ Tree = (*Reader)(nil)

// Open reads the trailer and the root directory of a container. It returns
// ErrFormat for other content. open is for the archives that a thin one points
// into; it may be nil if the files of such an archive are never read.
func Open(ctx context.Context, src Source, open Opener) (*Reader, error) {
	t, err := readTrailer(ctx, src)
	if err != nil {
		return nil, err
	}
	r := &Reader{trailer: t}
	r.index = newIndex(src, &r.trailer)
	r.own = &volume{
		src: src, frames: newFrameTable(src, &t),
		cache: new(frameCache), ahead: newReadAhead(ctx),
	}
	src.Prefetch(t.Index.Start, 1)
	if t.Offset-t.Index.Directory <= eagerTables {
		src.Prefetch(t.Index.Directory, t.Offset-t.Index.Directory)
	}
	if _, err := r.index.inode(ctx, Root); err != nil {
		return nil, err
	}
	if r.bases, err = readBases(ctx, r.own, &t, open); err != nil {
		return nil, err
	}
	return r, nil
}

// Info implements Tree.
func (r *Reader) Info() Info {
	t := &r.trailer
	return Info{
		Format: FormatContainer, Version: int(t.Version), Inodes: t.Inodes, DataSize: t.DataSize,
		Xattrs: t.Traits&traitXattrs != 0, ACLs: t.Traits&traitACLs != 0, Bases: int(t.Bases),
	}
}

// Stat implements Tree.
func (r *Reader) Stat(ctx context.Context, ino Ino) (Attr, error) {
	rec, err := r.index.inode(ctx, ino)
	if err != nil {
		return Attr{}, err
	}
	return rec.attr(int64(ino - Root)), nil
}

// Details implements Tree.
func (r *Reader) Details(ctx context.Context, ino Ino) (Details, error) {
	rec, err := r.index.inode(ctx, ino)
	if err != nil {
		return Details{}, err
	}
	return rec.extra().Details, nil
}

func (r *Reader) directory(ctx context.Context, ino Ino) (*record, error) {
	rec, err := r.index.inode(ctx, ino)
	if err == nil && rec.kind != TypeDir {
		return nil, ErrNotDir
	}
	return rec, err
}

// Lookup implements Tree. It does a binary search over the pages of the directory.
func (r *Reader) Lookup(ctx context.Context, ino Ino, name string) (Attr, error) {
	dir, err := r.directory(ctx, ino)
	if err != nil {
		return Attr{}, err
	}
	for low, high := dir.at, dir.at+dir.size; low < high; {
		p, _, err := r.index.find(ctx, (low+high)/2)
		if err != nil {
			return Attr{}, err
		}
		first := max(low, p.first)
		entries := p.entries[first-p.first : min(high, p.end)-p.first]
		switch i := sort.Search(len(entries), func(i int) bool { return entries[i].name >= name }); {
		case i == len(entries):
			low = p.end
		case entries[i].name == name:
			return r.index.entry(ctx, ino, dir, &entries[i], first+int64(i))
		case i == 0:
			high = first
		default:
			return Attr{}, ErrNotFound
		}
	}
	return Attr{}, ErrNotFound
}

// ReadDir implements Tree.
func (r *Reader) ReadDir(ctx context.Context, ino Ino, skip int64, yield func(Entry) bool) error {
	dir, err := r.directory(ctx, ino)
	if err != nil {
		return err
	}
	var previous string
	return r.index.scan(ctx, dir.at+min(max(skip, 0), dir.size), dir.at+dir.size, func(position int64, rec *record) (bool, error) {
		if rec.name <= previous {
			return false, outOfOrder(rec.name)
		}
		previous = rec.name
		attr, err := r.index.entry(ctx, ino, dir, rec, position)
		return err == nil && yield(Entry{rec.name, attr}), err
	})
}

// ReadAt implements Tree.
func (r *Reader) ReadAt(ctx context.Context, ino Ino, p []byte, off int64) (int, error) {
	return r.readFile(ctx, ino, p, off, nil)
}

// readFile reads into p, or into a loan unless that is nil.
func (r *Reader) readFile(ctx context.Context, ino Ino, p []byte, off int64, to *loan) (int, error) {
	file, err := r.index.inode(ctx, ino)
	switch {
	case err != nil:
		return 0, err
	case file.kind != TypeFile:
		return 0, ErrNotFile
	case off < 0:
		return 0, errors.New("archive: negative offset")
	}
	part := p[:max(0, min(int64(len(p)), file.size-off))]
	if file.hasHoles() {
		to.add(part)
		err = r.readSparse(ctx, file, part, off)
	} else {
		err = r.readData(ctx, file, part, off, to)
	}
	switch {
	case err != nil:
		return 0, err
	case len(part) < len(p):
		return len(part), io.EOF
	}
	return len(p), nil
}

// readData reads a file's data as the tar holds it: without holes.
func (r *Reader) readData(ctx context.Context, file *record, p []byte, off int64, to *loan) error {
	if len(p) == 0 {
		return nil
	}
	v, err := r.volume(ctx, file.volume)
	if err != nil {
		return err
	}
	return v.borrow(ctx, p, file.at+off, to)
}

func (r *Reader) readSparse(ctx context.Context, file *record, p []byte, off int64) error {
	clear(p)
	extents, end := file.rare.Extents, off+int64(len(p))
	i := sort.Search(len(extents), func(i int) bool { return extents[i].Offset+extents[i].Length > off })
	for ; i < len(extents) && extents[i].Offset < end; i++ {
		e := extents[i]
		from, to := max(e.Offset, off), min(e.Offset+e.Length, end)
		if err := r.readData(ctx, file, p[from-off:to-off], file.rare.packed[i]+from-e.Offset, nil); err != nil {
			return err
		}
	}
	return nil
}

func (r *Reader) volume(ctx context.Context, number uint16) (*volume, error) {
	if number == 0 {
		return r.own, nil
	}
	return r.bases.volume(ctx, number)
}
