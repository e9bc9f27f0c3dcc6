package archive

import (
	"encoding/binary"
	"math"
	"strings"
	"time"
	"unsafe"
)

// Limits on one inode of a container. Together they fit into a page.
const (
	// MaxExtents is the most ranges of data in a file with holes.
	MaxExtents = 1 << 19
	// maxXattrs bounds the count of extended attributes, and maxXattrBytes their names and values together.
	maxXattrs, maxXattrBytes = 1 << 14, 4 << 20
	maxXattrName             = 255
)

// The first byte of a record: its type, and flags.
const (
	typeLink Type = 8

	typeMask   = 0x0f
	flagXattrs = 0x10
	flagHoles  = 0x20
	flagBase   = 0x40
)

// record is one name in the index. Its position there, plus one, is its inode number.
type record struct {
	name   string
	parent int64
	// at is a file's offset in the tar, the position of a directory's first
	// entry, or that of the record which a hard link stands for.
	at int64
	// size is a file's length, or the count of a directory's entries.
	size, dataSize int64
	seconds        int64
	nanos          uint32
	uid, gid       uint32
	links          uint32
	perm           Perm
	// volume is 0 if a file's data is in this archive, else the number of a base.
	volume uint16
	// depth counts the names in a directory's path.
	depth uint16
	kind  Type
	rare  *rareFields
}

// rareFields are the fields that most records lack. They are allocated separately to save memory.
type rareFields struct {
	Details
	major, minor uint32
	// packed holds, for each extent, the length of those before it.
	packed []int64
}

var noRareFields rareFields

func (r *record) extra() *rareFields {
	if r.rare == nil {
		return &noRareFields
	}
	return r.rare
}

func (r *record) makeRare() *rareFields {
	if r.rare == nil {
		r.rare = new(rareFields)
	}
	return r.rare
}

func (r *record) hasHoles() bool { return r.kind == TypeFile && r.dataSize < r.size }

func (r *record) attr(position int64) Attr {
	a := Attr{
		Ino: Ino(position) + Root, Parent: Ino(r.parent) + Root, Type: r.kind, Perm: r.perm,
		UID: r.uid, GID: r.gid, Links: r.links, ModTime: time.Unix(r.seconds, int64(r.nanos)),
	}
	switch r.kind {
	case TypeFile:
		a.Size, a.DataSize = r.size, r.dataSize
	case TypeSymlink:
		a.Size = int64(len(r.rare.Target))
	case TypeChar, TypeBlock:
		a.Major, a.Minor = r.rare.major, r.rare.minor
	}
	return a
}

// recordCoder holds the values that the next record of a page is written
// relative to. They start at zero. Differences wrap around.
type recordCoder struct{ parent, seconds, dataEnd int64 }

func (c *recordCoder) append(dst []byte, r *record) []byte {
	extra, first := r.extra(), byte(r.kind)
	if len(extra.Xattrs) > 0 {
		first |= flagXattrs
	}
	if r.hasHoles() {
		first |= flagHoles
	}
	if r.volume != 0 {
		first |= flagBase
	}
	dst = binary.AppendVarint(appendBytes(append(dst, first), r.name), r.parent-c.parent)
	c.parent = r.parent
	if r.kind == typeLink {
		return appendNumber(dst, r.at)
	}
	dst = appendNumber(appendNumber(appendNumber(appendNumber(dst, r.perm), r.uid), r.gid), r.links)
	dst = appendNumber(binary.AppendVarint(dst, r.seconds-c.seconds), r.nanos)
	c.seconds = r.seconds
	switch r.kind {
	case TypeFile:
		dst = c.appendFile(dst, r)
	case TypeDir:
		dst = appendNumber(appendNumber(appendNumber(dst, r.depth), r.size), r.at)
	case TypeSymlink:
		dst = appendBytes(dst, extra.Target)
	case TypeChar, TypeBlock:
		dst = appendNumber(appendNumber(dst, extra.major), extra.minor)
	}
	if len(extra.Xattrs) > 0 {
		dst = appendNumber(dst, len(extra.Xattrs))
		for _, x := range extra.Xattrs {
			dst = appendBytes(appendBytes(dst, x.Name), x.Value)
		}
	}
	return dst
}

func (c *recordCoder) appendFile(dst []byte, r *record) []byte {
	dst = appendNumber(dst, r.size)
	if r.hasHoles() {
		dst = appendNumber(dst, len(r.extra().Extents))
		var end int64
		for _, e := range r.extra().Extents {
			dst, end = appendNumber(appendNumber(dst, e.Offset-end), e.Length), e.Offset+e.Length
		}
	}
	if r.volume != 0 {
		dst = appendNumber(dst, r.volume)
	}
	if r.dataSize > 0 {
		dst = binary.AppendVarint(dst, r.at-c.dataEnd)
		c.dataEnd = tarBlockEnd(r.at + r.dataSize)
	}
	return dst
}

func tarBlockEnd(off int64) int64 { return (off + 511) &^ 511 }

// parse reads a record, and checks all that can be checked without knowing its place.
func (c *recordCoder) parse(f *fields, r *record) {
	first := f.number("the type of a record", typeMask|flagXattrs|flagHoles|flagBase)
	r.kind = Type(first & typeMask)
	if r.kind < TypeFile || r.kind > typeLink || r.kind != TypeFile && first&(flagHoles|flagBase) != 0 ||
		r.kind == typeLink && first&flagXattrs != 0 {
		f.failf("a record has the unknown type %#x", first)
	}
	r.name = f.bytes("the length of a name", MaxName)
	c.parent += f.signed("a parent")
	r.parent = c.parent
	if r.kind == typeLink {
		r.at = f.number("the target of a hard link", math.MaxInt64)
		return
	}
	r.perm = Perm(f.number("a mode", 0o7777))
	r.uid, r.gid = uint32(f.number("an owner", math.MaxUint32)), uint32(f.number("a group", math.MaxUint32))
	r.links = uint32(f.number("a link count", math.MaxUint32))
	c.seconds += f.signed("a time")
	r.seconds, r.nanos = c.seconds, uint32(f.number("the nanoseconds of a time", 1e9-1))
	switch r.kind {
	case TypeFile:
		c.parseFile(f, r, first)
	case TypeDir:
		r.depth = uint16(f.number("the depth of a directory", MaxDepth))
		r.size, r.at = f.number("the count of a directory's entries", maxRecords), f.number("a position", maxRecords)
	case TypeSymlink:
		r.makeRare().Target = f.bytes("the length of a symlink", MaxTarget)
		if !validTarget(r.rare.Target) {
			f.failf("the target of the symlink %q is empty or holds a NUL", r.name)
		}
	case TypeChar, TypeBlock:
		r.makeRare().major = uint32(f.number("a device number", math.MaxUint32))
		r.rare.minor = uint32(f.number("a device number", math.MaxUint32))
	}
	if first&flagXattrs != 0 {
		parseXattrs(f, r)
	}
}

func (c *recordCoder) parseFile(f *fields, r *record, first int64) {
	r.size = f.number("the size of a file", math.MaxInt64)
	r.dataSize = r.size
	if first&flagHoles != 0 {
		parseExtents(f, r)
	}
	if first&flagBase != 0 {
		r.volume = uint16(f.number("the number of a base", maxBases))
	}
	if r.dataSize > 0 {
		r.at = c.dataEnd + f.signed("an offset")
		if r.at < 0 || r.at > maxTar || r.dataSize > maxTar-r.at {
			f.failf("the data of %q lies past the end of the archive", r.name)
		}
		c.dataEnd = tarBlockEnd(r.at + r.dataSize)
	}
}

func parseExtents(f *fields, r *record) {
	rare, end := r.makeRare(), int64(0)
	r.dataSize = 0
	for range f.number("the count of a file's extents", MaxExtents) {
		gap := f.number("a hole", r.size-end)
		e := Extent{end + gap, f.number("an extent", r.size-end-gap)}
		if e.Length == 0 || gap == 0 && end > 0 {
			f.failf("the extents of %q are empty or touch", r.name)
			return
		}
		rare.Extents, rare.packed = append(rare.Extents, e), append(rare.packed, r.dataSize)
		end, r.dataSize = e.Offset+e.Length, r.dataSize+e.Length
	}
}

func parseXattrs(f *fields, r *record) {
	rare := r.makeRare()
	for range f.number("the count of extended attributes", maxXattrs) {
		x := Xattr{f.bytes("the length of an attribute's name", maxXattrName), f.bytes("the length of an attribute", maxXattrBytes)}
		if f.err != nil {
			return
		}
		rare.Xattrs = append(rare.Xattrs, x)
	}
	if !validXattrs(rare.Xattrs) {
		f.failf("the extended attributes of %q are misnamed, out of order or too large", r.name)
	}
}

// memory estimates what a record takes besides the bytes of its page.
func (r *record) memory() int {
	size := int(unsafe.Sizeof(*r))
	if r.rare != nil {
		size += int(unsafe.Sizeof(*r.rare)) + 24*cap(r.rare.Extents) + 32*cap(r.rare.Xattrs)
	}
	return size
}

func validName(name string) bool {
	return name != "" && name != "." && name != ".." && len(name) <= MaxName && !strings.ContainsAny(name, "/\x00")
}

func validTarget(target string) bool {
	return target != "" && len(target) <= MaxTarget && !strings.Contains(target, "\x00")
}

func validXattrs(xattrs []Xattr) bool {
	previous, total := "", 0
	for _, x := range xattrs {
		if x.Name <= previous || len(x.Name) > maxXattrName || strings.Contains(x.Name, "\x00") {
			return false
		}
		previous, total = x.Name, total+len(x.Name)+len(x.Value)
	}
	return len(xattrs) <= maxXattrs && total <= maxXattrBytes
}
