package format

import (
	"io/fs"

	"github.com/erisfs/erisfs/internal/object"
)

const (
	// FileSuffix ends the name of a file that holds a whole packed store.
	FileSuffix = ".erispack"
	// FileMagic starts such a file.
	FileMagic = "ERISONE\x01"
	// FileHeadLen bytes at its start hold the header and, if that fits, a copy of
	// the directory.
	FileHeadLen = 16 << 10
	// FileHeaderLen is the length of the header.
	FileHeaderLen = magicLen + 8 + 3*4
	// MaxDirectorySize bounds the directory: that of a million packs.
	MaxDirectorySize = 64 << 20

	maxFileOffset = 1 << 60
)

// A Member is one object within a file.
type Member struct {
	Name         object.Name
	Offset, Size int64
}

// EncodeDirectory returns the directory of some members, whose names are valid and
// shorter than 256 bytes.
func EncodeDirectory(members []Member) (directory []byte) {
	for _, m := range members {
		directory = append(append(directory, byte(len(m.Name))), m.Name...)
		directory = le.AppendUint32(le.AppendUint64(directory, uint64(m.Offset)), uint32(m.Size))
	}
	return directory
}

// EncodeFileHead returns the start of a file whose directory lies at an offset.
func EncodeFileHead(directory []byte, offset int64) []byte {
	head := le.AppendUint64([]byte(FileMagic), uint64(offset))
	head = le.AppendUint32(le.AppendUint32(head, uint32(len(directory))), Checksum(directory))
	head = le.AppendUint32(head, Checksum(head))
	if len(head)+len(directory) <= FileHeadLen {
		head = append(head, directory...)
	}
	return head
}

// ParseFileHead returns where a file's directory lies, and its copy if the start
// of the file holds a sound one.
func ParseFileHead(start []byte) (directory Section, copied []byte, err error) {
	if err := checkMagic(start, FileMagic); err != nil {
		return directory, nil, err
	}
	if len(start) < FileHeaderLen || Checksum(start[:FileHeaderLen-sumLen]) != le.Uint32(start[FileHeaderLen-sumLen:]) {
		return directory, nil, malformed("the file's header does not match its checksum")
	}
	directory = Section{int64(le.Uint64(start[magicLen:])), int64(le.Uint32(start[magicLen+8:])), le.Uint32(start[magicLen+12:])}
	if directory.Offset < FileHeadLen || directory.Offset > maxFileOffset || directory.Length > MaxDirectorySize {
		return Section{}, nil, malformed("the file claims a directory of %d bytes at %d", directory.Length, directory.Offset)
	}
	copied = Section{Offset: int64(FileHeaderLen), Length: directory.Length}.In(start)
	if directory.check(copied, "") != nil {
		copied = nil
	}
	return directory, copied, nil
}

// ParseDirectory reads the bytes of the section that [ParseFileHead] returned.
func ParseDirectory(directory Section, data []byte) (members []Member, err error) {
	if err := directory.check(data, "the file's members"); err != nil {
		return nil, err
	}
	for len(data) > 0 {
		end := 1 + int(data[0])
		if len(data) < end+8+4 {
			return nil, malformed("the file's directory ends within an entry")
		}
		m := Member{object.Name(data[1:end]), int64(le.Uint64(data[end:])), int64(le.Uint32(data[end+8:]))}
		if !fs.ValidPath(string(m.Name)) || m.Offset < FileHeadLen || m.Offset > directory.Offset-m.Size {
			return nil, malformed("the file's directory has an impossible entry")
		}
		members, data = append(members, m), data[end+8+4:]
	}
	return members, nil
}
