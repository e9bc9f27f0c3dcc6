// Package format encodes and parses the objects of a packed store: packs, which
// hold blocks; maps, which say where the blocks of some content lie; and the
// list of packs. docs/reference/pack-format.md describes them byte by byte.
//
// All of them are a stranger's bytes. The parsers bound every count, and what
// they return is only a claim: a block is believed when it matches its reference.
package format

import (
	"bytes"
	"encoding/base32"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"path"
	"strings"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
)

// The folders sort in the order in which they are written, and before "names".
const (
	DataFolder object.Name = "data"
	MapFolder  object.Name = "maps"

	// ListName is the list of packs. A store that has one is packed.
	ListName = DataFolder + "/list.bin"
	// UnmappedName is an empty object. It says that some content has no map.
	UnmappedName = DataFolder + "/unmapped.bin"
)

const (
	// Web servers send this ending as plain bytes, and do not compress it.
	extension       = ".bin"
	noticeExtension = ".drop"
)

var (
	// ErrForeign means that an object is of some other kind, such as the web page
	// with which some hosts answer for every missing file.
	ErrForeign = errors.New("not a file of a packed store")
	// ErrMalformed means that an object is cut or damaged.
	ErrMalformed = errors.New("damaged")
	// ErrVersion means that an object is of a later version of the format.
	ErrVersion = errors.New("written in a newer format; upgrade erisfs")
)

var (
	le         = binary.LittleEndian
	base32Text = base32.StdEncoding.WithPadding(base32.NoPadding)
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// Checksum is the CRC-32C that guards whatever no reference does.
func Checksum(data []byte) uint32 { return crc32.Checksum(data, castagnoli) }

// MagicPrefix starts every object of the format.
const MagicPrefix = "ERIS"

// A magic is seven letters and a version.
const magicLen = 8

func checkMagic(data []byte, magic string) error {
	switch {
	case !bytes.HasPrefix(data, []byte(magic[:magicLen-1])) || len(data) < magicLen:
		return ErrForeign
	case data[magicLen-1] != magic[magicLen-1]:
		return ErrVersion
	}
	return nil
}

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}

// A PackID names a pack. It is the start of the BLAKE2b-256 of its table.
type PackID [20]byte

func (id PackID) String() string { return base32Text.EncodeToString(id[:]) }

// Compare orders IDs by their bytes.
func (id PackID) Compare(other PackID) int { return bytes.Compare(id[:], other[:]) }

// Name returns the name of the pack's object.
func (id PackID) Name() object.Name { return id.name(extension) }

// NoticeName returns the name of the empty object which says that the pack is
// about to be deleted.
func (id PackID) NoticeName() object.Name { return id.name(noticeExtension) }

func (id PackID) name(extension string) object.Name {
	text := id.String()
	return DataFolder + object.Name("/"+text[:1]+"/"+text+extension)
}

// ParsePackName reads the form that [PackID.Name] writes, and no other.
func ParsePackName(name object.Name) (PackID, bool) { return parseID(name, extension) }

// ParseNoticeName reads the form that [PackID.NoticeName] writes, and no other.
func ParseNoticeName(name object.Name) (PackID, bool) { return parseID(name, noticeExtension) }

func parseID(name object.Name, extension string) (id PackID, ok bool) {
	text := strings.TrimSuffix(path.Base(string(name)), extension)
	if len(text) != base32Text.EncodedLen(len(id)) {
		return id, false
	}
	_, err := base32Text.Decode(id[:], []byte(text))
	return id, err == nil && id.name(extension) == name
}

// MapName returns the name of the map of the content that has a root.
func MapName(root eris.Reference) object.Name {
	text := root.String()
	return MapFolder + object.Name("/"+text[:1]+"/"+text+extension)
}

// ParseMapName reads the form that [MapName] writes, and no other.
func ParseMapName(name object.Name) (eris.Reference, bool) {
	root, err := eris.ParseReference(strings.TrimSuffix(path.Base(string(name)), extension))
	return root, err == nil && MapName(root) == name
}

// A Place is where one block lies.
type Place struct {
	Pack   PackID
	Offset uint32
	Size   eris.BlockSize
}

// End returns the offset of the first byte after the block.
func (p Place) End() int64 { return int64(p.Offset) + int64(p.Size) }
