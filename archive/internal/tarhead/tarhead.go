// Package tarhead writes the headers of a POSIX tar. It exists because
// archive/tar cannot write holes, and because a URN depends on every byte of
// them, which must not change with the version of Go.
package tarhead

import (
	"path"
	"strconv"
	"strings"
	"time"
)

// BlockSize is the unit of a tar. Two blocks of zeros end it.
const BlockSize = 512

// Flag is the type of an entry.
type Flag byte

// The types of entry.
const (
	File    Flag = '0'
	Link    Flag = '1'
	Symlink Flag = '2'
	Char    Flag = '3'
	Block   Flag = '4'
	Dir     Flag = '5'
	FIFO    Flag = '6'

	extended Flag = 'x'
)

// Record is a PAX record, such as SCHILY.xattr.NAME.
type Record struct{ Key, Value string }

// Header describes an entry.
type Header struct {
	Flag Flag
	// Path is relative, and ends in a slash for a directory.
	Path string
	// Target is where a Link or a Symlink points.
	Target       string
	Perm         uint16
	UID, GID     uint32
	ModTime      time.Time
	Major, Minor uint32
	// Size is a file's length, holes included.
	Size int64
	// Sparse says that only the Extents of a file follow, which Align has made.
	Sparse  bool
	Extents []Extent
	Records []Record
}

// Padding returns the zeros that must follow n bytes of data.
func Padding(n int64) []byte { return zeros[:-n&(BlockSize-1)] }

// End returns the end of a tar.
func End() []byte { return zeros[:] }

var zeros [2 * BlockSize]byte

// Append appends all that comes before an entry's data: a PAX header if one is
// needed, the ustar header, and the map of a sparse file.
func Append(dst []byte, h *Header) []byte {
	var (
		b         block
		sparseMap []byte
	)
	name, size := h.Path, h.Size
	if h.Sparse {
		sparseMap, size = sparseLayout(h.Extents, h.Size)
		b.record("GNU.sparse.major", "1")
		b.record("GNU.sparse.minor", "0")
		b.record("GNU.sparse.name", h.Path)
		b.record("GNU.sparse.realsize", strconv.FormatInt(h.Size, 10))
		// A tar program without sparse files extracts the map and the data under this name.
		name = "GNUSparseFile.0/" + path.Base(h.Path)
		name = name[:min(len(name), nameLen)]
	}
	b.name(name)
	if copy(b.raw[157:257], h.Target) < len(h.Target) {
		b.record("linkpath", h.Target)
	}
	octal(b.raw[100:108], int64(h.Perm))
	b.number(b.raw[108:116], "uid", int64(h.UID))
	b.number(b.raw[116:124], "gid", int64(h.GID))
	b.number(b.raw[124:136], "size", size)
	if !octal(b.raw[136:148], h.ModTime.Unix()) || h.ModTime.Nanosecond() != 0 {
		b.record("mtime", decimalTime(h.ModTime))
	}
	device(b.raw[329:337], h.Major)
	device(b.raw[337:345], h.Minor)
	for _, r := range h.Records {
		b.record(r.Key, r.Value)
	}
	if len(b.records) > 0 {
		dst = appendExtended(dst, b.records)
	}
	return append(b.appendTo(dst, h.Flag), sparseMap...)
}

func appendExtended(dst, records []byte) []byte {
	var b block
	b.name("PaxHeaders.0/entry")
	octal(b.raw[100:108], 0o644)
	octal(b.raw[108:116], 0)
	octal(b.raw[116:124], 0)
	octal(b.raw[124:136], int64(len(records)))
	octal(b.raw[136:148], 0)
	dst = append(b.appendTo(dst, extended), records...)
	return append(dst, Padding(int64(len(records)))...)
}

const nameLen, prefixLen = 100, 155

// block is a ustar header, with the records for what does not fit into it.
type block struct {
	raw     [BlockSize]byte
	records []byte
}

func (b *block) name(name string) {
	if len(name) > nameLen {
		cut := strings.LastIndexByte(name[:min(len(name)-1, prefixLen+1)], '/')
		if cut > 0 && len(name)-cut-1 <= nameLen {
			copy(b.raw[345:], name[:cut])
			name = name[cut+1:]
		} else {
			b.record("path", name)
		}
	}
	copy(b.raw[:nameLen], name)
}

func (b *block) number(field []byte, key string, n int64) {
	if !octal(field, n) {
		b.record(key, strconv.FormatInt(n, 10))
	}
}

// record adds "LENGTH key=value\n", whose length counts its own digits.
func (b *block) record(key, value string) {
	rest := len(key) + len(value) + len(" =\n")
	total := rest + len(strconv.Itoa(rest+len(strconv.Itoa(rest))))
	b.records = strconv.AppendInt(b.records, int64(total), 10)
	b.records = append(append(append(b.records, ' '), key...), '=')
	b.records = append(append(b.records, value...), '\n')
}

func (b *block) appendTo(dst []byte, flag Flag) []byte {
	b.raw[156] = byte(flag)
	copy(b.raw[257:], "ustar\x0000")
	copy(b.raw[148:156], "        ")
	var sum int64
	for _, c := range &b.raw {
		sum += int64(c)
	}
	octal(b.raw[148:155], sum)
	return append(dst, b.raw[:]...)
}

// octal fills a field with digits and a NUL; with zeros if n does not fit.
func octal(field []byte, n int64) (fits bool) {
	digits := len(field) - 1
	fits = n >= 0 && n>>(3*digits) == 0
	if !fits {
		n = 0
	}
	field[digits] = 0
	for i := digits - 1; i >= 0; i, n = i-1, n>>3 {
		field[i] = '0' + byte(n&7)
	}
	return fits
}

// device falls back on GNU's base 256, since PAX has no record for the number.
func device(field []byte, n uint32) {
	if !octal(field, int64(n)) {
		copy(field, []byte{0x80, 0, 0, 0, byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)})
	}
}

func decimalTime(t time.Time) string {
	sign, seconds, nanos := "", t.Unix(), int64(t.Nanosecond())
	if nanos == 0 {
		return strconv.FormatInt(seconds, 10)
	}
	if seconds < 0 {
		sign, seconds, nanos = "-", -(seconds + 1), 1e9-nanos
	}
	return sign + strconv.FormatInt(seconds, 10) + "." + strings.TrimRight(strconv.FormatInt(1e9+nanos, 10)[1:], "0")
}
