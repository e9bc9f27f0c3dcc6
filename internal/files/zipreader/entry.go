package zipreader

import (
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/erisfs/erisfs/archive"
)

// system is the kind of system that wrote an entry.
type system uint8

func (s system) isUnix() bool {
	const unix, macOS = 3, 19
	return s == unix || s == macOS
}

// Bits of a header's flags.
const (
	flagEncrypted = 1 << 0
	flagLZMAEnd   = 1 << 1
	flagUTF8      = 1 << 11
)

// A header's attributes are those of MS-DOS, below a Unix mode.
const (
	dosReadOnly, dosDirectory      = 0x01, 0x10
	unixType, unixDir, unixSymlink = 0o170000, 0o040000, 0o120000
)

// entry is a file, directory or symlink of the zip.
type entry struct {
	// path is normalised, and empty for the top directory.
	path, target string
	modTime      time.Time

	headerAt, dataAt, storedSize, size int64
	checksum, uid, gid                 uint32
	flags                              uint16
	method                             method
	perm                               archive.Perm
	kind                               archive.Type
}

// newEntry returns an entry even with an error, for its name.
func newEntry(h header, o Options) (*entry, error) {
	e := &entry{
		path: string(h.name), modTime: h.modTime(), checksum: h.checksum, flags: h.flags, method: h.method,
		headerAt: int64(h.offset), storedSize: int64(h.storedSize), size: int64(h.size),
	}
	name, err := h.decodeName(o)
	if err != nil {
		return e, err
	}
	e.path = name
	path, endsInSlash, err := normalise(name, h.system)
	if err != nil {
		return e, err
	}
	e.kind, e.perm = h.mode(endsInSlash)
	e.uid, e.gid = h.owner()
	switch {
	case h.flags&flagEncrypted != 0:
		return e, unsupportedError("it is encrypted; unpack the zip with its password, and pack the directory")
	case max(h.size, h.storedSize, h.offset) > maxData:
		return e, unsupportedError(fmt.Sprintf("its size or offset is over %d TiB", maxData>>40))
	case h.size > 0 && !h.method.known():
		return e, unsupportedError(fmt.Sprintf("it is compressed by method %d; unpack the zip, and pack the directory", h.method))
	case h.size == 0 && h.checksum != 0:
		return e, errChecksum
	case e.kind == archive.TypeDir && h.size > 0:
		return e, errors.New("it is a directory, and has data")
	case e.kind != archive.TypeDir && path == "":
		return e, errors.New("it has no name, and is not a directory")
	}
	e.path = path
	return e, nil
}

// mode takes a device or a FIFO for a file: zip gives that type to what it read from one.
func (h *header) mode(endsInSlash bool) (archive.Type, archive.Perm) {
	var mode uint32
	if h.system.isUnix() {
		mode = h.attributes >> 16
	}
	kind, perm := archive.TypeFile, archive.Perm(0o644)
	switch {
	case endsInSlash, h.size == 0 && (mode&unixType == unixDir || mode == 0 && h.attributes&dosDirectory != 0):
		kind, perm = archive.TypeDir, 0o755
	case mode&unixType == unixSymlink:
		kind = archive.TypeSymlink
	case h.attributes&dosReadOnly != 0:
		perm = 0o444
	}
	if mode != 0 {
		perm = archive.Perm(mode & 0o7777)
	}
	return kind, perm
}

// owner reads Info-ZIP's field: a version, and two numbers, each after its length.
func (h *header) owner() (uid, gid uint32) {
	f := h.field(fieldOwner)
	if len(f) != 11 || f[0] != 1 || f[1] != 4 || f[6] != 4 || max(le.Uint32(f[2:]), le.Uint32(f[7:])) == math.MaxUint32 {
		return 0, 0
	}
	return le.Uint32(f[2:]), le.Uint32(f[7:])
}

// modTime returns the most exact time that a header has. One of MS-DOS has no zone,
// and is taken as UTC, so that a zip gives the same tree everywhere.
func (h *header) modTime() time.Time {
	const ticksPerSecond, from1601To1970 = 10_000_000, 11_644_473_600
	if f := h.field(fieldNTFS); len(f) >= 32 && le.Uint16(f[4:]) == 1 && le.Uint64(f[8:]) != 0 {
		ticks := le.Uint64(f[8:])
		return time.Unix(int64(ticks/ticksPerSecond)-from1601To1970, int64(ticks%ticksPerSecond)*100)
	}
	date, clock := int(h.dosDate), int(h.dosTime)
	dos := time.Date(1980+date>>9, time.Month(max(1, date>>5&15)), max(1, date&31), clock>>11, clock>>5&63, clock&31*2, 0, time.UTC)
	var seconds uint32
	if f := h.field(fieldUnixTime); len(f) >= 5 && f[0]&1 != 0 {
		seconds = le.Uint32(f[1:])
	} else if f := h.field(fieldOldUnix); len(f) >= 8 {
		seconds = le.Uint32(f[4:])
	} else {
		return dos
	}
	// With the top bit set, these 32 bits mean a time before 1970 or after 2037.
	if dos.Year() < 2038 {
		return time.Unix(int64(int32(seconds)), 0)
	}
	return time.Unix(int64(seconds), 0)
}

// locate finds an entry's data, which follows its local header.
func (e *entry) locate(file *io.SectionReader, dir directory) error {
	e.headerAt += dir.shift
	local, err := readRecord(file, e.headerAt, localMagic, localLen)
	if err != nil {
		return err
	}
	if local == nil {
		return errors.New("it is not where the directory says")
	}
	e.dataAt = e.headerAt + localLen + int64(le.Uint16(local[26:])) + int64(le.Uint16(local[28:]))
	if e.dataAt+e.storedSize > dir.start {
		return errors.New("it overlaps the zip's directory")
	}
	return nil
}
