package zipreader

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"

	"github.com/erisfs/erisfs/archive"
)

var le = binary.LittleEndian

// The records of a zip: how each starts, and the length of its fixed part.
const (
	localMagic, localLen     = "PK\x03\x04", 30
	centralMagic, centralLen = "PK\x01\x02", 46
	endMagic, endLen         = "PK\x05\x06", 22
	end64Magic, end64Len     = "PK\x06\x06", 56
	locatorMagic, locatorLen = "PK\x06\x07", 20
)

var (
	errCutShort  = fmt.Errorf("%w: the zip is cut short, or was joined to another", archive.ErrMalformed)
	errDirectory = fmt.Errorf("%w: the zip's directory is damaged", archive.ErrMalformed)
	errSplit     = fmt.Errorf("%w: this is one part of a split zip; join the parts with `zip -s 0 FILE --out WHOLE`", archive.ErrUnsupported)
)

// directory says where the central directory lies.
type directory struct {
	start, size int64
	count       uint64
	// shift is the length of data before the zip that its offsets do not count.
	shift int64
}

// readRecord returns nil if no such record lies at an offset.
func readRecord(file *io.SectionReader, at int64, magic string, length int) ([]byte, error) {
	if at < 0 || at > file.Size()-int64(length) {
		return nil, nil
	}
	record := make([]byte, length)
	if n, err := file.ReadAt(record, at); n < length {
		return nil, err
	}
	if !bytes.HasPrefix(record, []byte(magic)) {
		return nil, nil
	}
	return record, nil
}

// findEnd returns the last record of a zip, which a comment may follow, or nil.
func findEnd(file *io.SectionReader) (record []byte, at int64, err error) {
	from := max(0, file.Size()-endLen-math.MaxUint16)
	tail := make([]byte, file.Size()-from)
	if n, err := file.ReadAt(tail, from); n < len(tail) {
		return nil, 0, err
	}
	for i := len(tail) - endLen; i >= 0; i-- {
		if string(tail[i:i+4]) == endMagic && i+endLen+int(le.Uint16(tail[i+20:])) <= len(tail) {
			return tail[i:][:endLen], from + int64(i), nil
		}
	}
	return nil, 0, nil
}

// findEnd64 returns the Zip64 record that goes with the last one, or nil.
func findEnd64(file *io.SectionReader, endAt int64) (record []byte, at int64, err error) {
	locator, err := readRecord(file, endAt-locatorLen, locatorMagic, locatorLen)
	if locator == nil {
		return nil, 0, err
	}
	if le.Uint32(locator[16:]) > 1 {
		return nil, 0, errSplit
	}
	// The locator's offset is wrong if data was put before the zip.
	for _, at := range []int64{endAt - locatorLen - end64Len, int64(le.Uint64(locator[8:]))} {
		if record, err := readRecord(file, at, end64Magic, end64Len); record != nil || err != nil {
			return record, at, err
		}
	}
	return nil, 0, errDirectory
}

func findDirectory(file *io.SectionReader) (directory, error) {
	first, firstErr := readRecord(file, 0, localMagic, localLen)
	end, endAt, err := findEnd(file)
	switch {
	case firstErr != nil || err != nil:
		return directory{}, errors.Join(firstErr, err)
	case end == nil && first != nil:
		return directory{}, errCutShort
	case end == nil:
		return directory{}, fmt.Errorf("%w: it does not end as a zip does", archive.ErrFormat)
	}
	disk, count, size, offset := uint32(le.Uint16(end[4:])), uint64(le.Uint16(end[10:])), uint64(le.Uint32(end[12:])), uint64(le.Uint32(end[16:]))
	end64, end64At, err := findEnd64(file, endAt)
	if err != nil {
		return directory{}, err
	}
	if end64 != nil {
		endAt, disk, count, size, offset = end64At, le.Uint32(end64[16:]), le.Uint64(end64[32:]), le.Uint64(end64[40:]), le.Uint64(end64[48:])
	}
	switch {
	case disk != 0:
		return directory{}, errSplit
	case size > uint64(endAt) || offset > uint64(endAt)-size:
		return directory{}, errDirectory
	case size > maxDirectory || count > maxEntries:
		return directory{}, errTooMany
	}
	d := directory{start: endAt - int64(size), size: int64(size), count: count}
	d.shift = d.start - int64(offset)
	if d.shift > 0 && first != nil {
		// This may be the directory of a zip that is a file in one that was cut short.
		return directory{}, errCutShort
	}
	return d, nil
}

var errTooMany = fmt.Errorf("%w: the zip is over the limit of %d entries or %d MiB of directory", archive.ErrUnsupported, maxEntries, maxDirectory>>20)

// header is an entry of the central directory.
type header struct {
	system                   system
	flags                    uint16
	method                   method
	dosTime, dosDate         uint16
	checksum, attributes     uint32
	storedSize, size, offset uint64
	name, extra              []byte
}

// headers yields each header, whose name and extra fields are good until the next.
func (d directory) headers(file *io.SectionReader) iter.Seq2[header, error] {
	return func(yield func(header, error) bool) {
		in, buffer := bufio.NewReader(io.NewSectionReader(file, d.start, d.size)), make([]byte, centralLen+3*math.MaxUint16)
		for count := uint64(0); ; count++ {
			// Some writers let a count of 16 bits wrap round.
			if _, err := in.Peek(1); errors.Is(err, io.EOF) && uint16(count) == uint16(d.count) {
				return
			}
			h, err := readHeader(in, buffer)
			switch {
			case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
				err = errDirectory
			case count == maxEntries:
				err = errTooMany
			}
			if !yield(h, err) || err != nil {
				return
			}
		}
	}
}

func readHeader(in io.Reader, buffer []byte) (header, error) {
	b, rest := buffer[:centralLen], buffer[centralLen:]
	if _, err := io.ReadFull(in, b); err != nil {
		return header{}, err
	}
	if string(b[:4]) != centralMagic {
		return header{}, errDirectory
	}
	name, extra, comment := int(le.Uint16(b[28:])), int(le.Uint16(b[30:])), int(le.Uint16(b[32:]))
	if _, err := io.ReadFull(in, rest[:name+extra+comment]); err != nil {
		return header{}, err
	}
	h := header{
		system: system(b[5]), flags: le.Uint16(b[8:]), method: method(le.Uint16(b[10:])),
		dosTime: le.Uint16(b[12:]), dosDate: le.Uint16(b[14:]), checksum: le.Uint32(b[16:]), attributes: le.Uint32(b[38:]),
		storedSize: uint64(le.Uint32(b[20:])), size: uint64(le.Uint32(b[24:])), offset: uint64(le.Uint32(b[42:])),
		name: rest[:name], extra: rest[name:][:extra],
	}
	wide := h.field(fieldZip64)
	for _, value := range []*uint64{&h.size, &h.storedSize, &h.offset} {
		if *value == math.MaxUint32 && len(wide) >= 8 {
			*value, wide = le.Uint64(wide), wide[8:]
		}
	}
	return h, nil
}

// A fieldID says what an extra field holds.
type fieldID uint16

const (
	fieldZip64       fieldID = 0x0001
	fieldNTFS        fieldID = 0x000a
	fieldUnixTime    fieldID = 0x5455
	fieldOldUnix     fieldID = 0x5855 // as macOS writes
	fieldUnicodePath fieldID = 0x7075
	fieldOwner       fieldID = 0x7875
)

// field returns an extra field, or nil.
func (h *header) field(id fieldID) []byte {
	for rest := h.extra; len(rest) >= 4; {
		end := 4 + int(le.Uint16(rest[2:]))
		if end > len(rest) {
			break
		}
		if fieldID(le.Uint16(rest)) == id {
			return rest[4:end]
		}
		rest = rest[end:]
	}
	return nil
}
