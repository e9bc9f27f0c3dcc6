package archive

import (
	"errors"
	"fmt"
	"io"

	"github.com/erisfs/erisfs/archive/internal/tarhead"
)

// Item is one name of a tree on its way into an archive. Items come in tree
// order: the root first, each directory before its entries, and those in byte
// order of their names.
type Item struct {
	// Path joins the names below the root with slashes. That of the root is empty.
	Path string
	// Of Attr, a writer uses Type, Perm, UID, GID, ModTime, Major and Minor,
	// and for a file Size and DataSize. Links above 1 allows later hard links.
	Attr
	Details
	// Link, if not empty, is the Path of an earlier item with the same inode.
	Link string
	// Data holds a file's Size bytes. It is not used after the item was added.
	Data io.ReaderAt
	// BaseFile, if not 0, is a file of WriterOptions.Base that has this file's
	// data and holes. The writer takes that on trust, and reads neither: Size must
	// be that file's, and Data, DataSize and Extents are not used. If the base has
	// the file at the same path, the container is the one that Data would give.
	BaseFile Ino
}

// recordOf checks an item and returns its record, without the place of its data.
func recordOf(item *Item, name string) (*record, error) {
	r := &record{
		name: name, kind: item.Type, perm: item.Perm, uid: item.UID, gid: item.GID,
		seconds: item.ModTime.Unix(), nanos: uint32(item.ModTime.Nanosecond()),
	}
	switch {
	case item.Type < TypeFile || item.Type > TypeBlock || item.Perm > 0o7777:
		return nil, errors.New("it has an unknown type or mode")
	case item.Path == "" && item.Type != TypeDir:
		return nil, ErrNotDir
	case !validXattrs(item.Xattrs):
		return nil, fmt.Errorf("its extended attributes are misnamed, out of order, over %d or over %d bytes", maxXattrs, maxXattrBytes)
	case item.Type == TypeSymlink && !validTarget(item.Target):
		return nil, fmt.Errorf("its target is empty, holds a NUL or is over %d bytes long", MaxTarget)
	}
	if len(item.Xattrs) > 0 {
		r.makeRare().Xattrs = item.Xattrs
	}
	switch item.Type {
	case TypeSymlink:
		r.makeRare().Target = item.Target
	case TypeChar, TypeBlock:
		r.makeRare().major, r.makeRare().minor = item.Major, item.Minor
	case TypeFile:
		return r, r.setShape(item)
	}
	return r, nil
}

// setShape sets a file's length and holes.
func (r *record) setShape(item *Item) error {
	r.size, r.dataSize = item.Size, item.Size
	switch {
	case item.Size < 0 || item.Size > 0 && item.Data == nil:
		return errors.New("it has a negative size, or no data")
	case item.DataSize >= item.Size:
		return nil
	}
	var end, total int64
	for _, e := range item.Extents {
		if e.Offset < end || e.Length < 0 || e.Length > item.Size-e.Offset {
			return errors.New("its extents are out of order or outside it")
		}
		end, total = e.Offset+e.Length, total+e.Length
	}
	if total != item.DataSize {
		return fmt.Errorf("its DataSize is %d, and its extents hold %d bytes", item.DataSize, total)
	}
	// Past the limit, holes are stored as zeros.
	aligned := tarhead.Align(item.Extents, item.Size)
	if len(aligned) > MaxExtents {
		last := &aligned[MaxExtents-1]
		aligned, last.Length = aligned[:MaxExtents], item.Size-last.Offset
	}
	extents := make([]Extent, len(aligned))
	r.dataSize = 0
	for i, e := range aligned {
		extents[i], r.dataSize = e, r.dataSize+e.Length
	}
	if r.hasHoles() {
		r.makeRare().Extents = extents
	}
	return nil
}

// eachPiece reads a file's data, skipping its holes, and passes it to use one buffer at a time.
func eachPiece(data io.ReaderAt, file *record, buffer []byte, use func([]byte) error) error {
	extents := []Extent{{0, file.size}}
	if file.hasHoles() {
		extents = file.rare.Extents
	}
	for _, e := range extents {
		for done := int64(0); done < e.Length; {
			p := buffer[:min(int64(len(buffer)), e.Length-done)]
			if n, err := data.ReadAt(p, e.Offset+done); n < len(p) {
				if errors.Is(err, io.EOF) {
					return fmt.Errorf("its data ends before its size of %d bytes", file.size)
				}
				return err
			}
			if err := use(p); err != nil {
				return err
			}
			done += int64(len(p))
		}
	}
	return nil
}
