package wire

import (
	"encoding/binary"
	"fmt"
	"path/filepath"

	"github.com/erisfs/erisfs/eris"
)

const placeHeaderSize = 2 + 4 + 1

// A Place says where a block's bytes lie, in version 1 of the protocol. The zero
// Place is a miss.
type Place struct {
	// File is relative to the folder of generations, and up to 255 bytes long.
	File   string
	Offset uint32
	Size   eris.BlockSize
}

// AppendPlaces appends the reply to a Locate. Each place is its size, its
// offset, the length of its file's name and the name, which is left out if it is
// the one given last.
func AppendPlaces(frame []byte, places []Place) []byte {
	var last string
	for _, p := range places {
		frame = binary.BigEndian.AppendUint16(frame, uint16(p.Size))
		frame = binary.BigEndian.AppendUint32(frame, p.Offset)
		if p.Size == 0 || p.File == last {
			frame = append(frame, 0)
			continue
		}
		frame, last = append(append(frame, byte(len(p.File))), p.File...), p.File
	}
	return frame
}

// ParsePlaces fills places from the reply to a Locate.
func ParsePlaces(payload []byte, places []Place) error {
	var file string
	for i := range places {
		if len(payload) < placeHeaderSize || len(payload) < placeHeaderSize+int(payload[placeHeaderSize-1]) {
			return fmt.Errorf("%w: %d of %d places", ErrProtocol, i, len(places))
		}
		end := placeHeaderSize + int(payload[placeHeaderSize-1])
		if end > placeHeaderSize {
			file = string(payload[placeHeaderSize:end])
			if !filepath.IsLocal(file) {
				return fmt.Errorf("%w: a file outside the cache", ErrProtocol)
			}
		}
		switch size := eris.BlockSize(binary.BigEndian.Uint16(payload)); {
		case size == 0:
			places[i] = Place{}
		case size.Valid() && file != "":
			places[i] = Place{file, binary.BigEndian.Uint32(payload[2:]), size}
		default:
			return fmt.Errorf("%w: a block of %d bytes in %q", ErrProtocol, size, file)
		}
		payload = payload[end:]
	}
	if len(payload) > 0 {
		return fmt.Errorf("%w: bytes after the last place", ErrProtocol)
	}
	return nil
}
