package generations

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"path/filepath"
	"reflect"

	"github.com/dgraph-io/badger/v4"

	"github.com/erisfs/erisfs/cache/internal/wire"
	"github.com/erisfs/erisfs/eris"
)

// Badger reads values through a mapping. The page faults cost several times
// what a read call does, and the pages pile up in the keeper. So Badger is only
// asked where a block lies, and the client reads it there. Badger does not export
// that, so this file alone knows two things about it: Item.vptr holds the value
// pointer as it is on disk, and a log's entry ends with the value and a CRC.
// Should either change, every test of the cache fails.

const pointerSize = 12

var pointerField, _ = reflect.TypeFor[badger.Item]().FieldByName("vptr")

// A pointer is where a block lies in a generation.
type pointer struct {
	log, offset uint32
	size        eris.BlockSize
}

func pointerOf(item *badger.Item) (pointer, error) {
	raw := reflect.ValueOf(item).Elem().FieldByIndex(pointerField.Index).Bytes()
	if len(raw) != pointerSize {
		return pointer{}, errors.New("a block is not in the value log")
	}
	log, length, start := binary.NativeEndian.Uint32(raw), binary.NativeEndian.Uint32(raw[4:]), binary.NativeEndian.Uint32(raw[8:])
	// The rest of an entry is far shorter than the least block.
	size := length / uint32(eris.Size1K) * uint32(eris.Size1K)
	if !eris.BlockSize(size).Valid() {
		return pointer{}, fmt.Errorf("an entry of %d bytes holds no block", length)
	}
	return pointer{log, start + length - crc32.Size - size, eris.BlockSize(size)}, nil
}

// place names the file that a pointer leads to.
func (g *generation) place(p pointer) wire.Place {
	name, known := g.logNames.Load(p.log)
	if !known {
		name = filepath.Join(filepath.Base(g.dir), fmt.Sprintf("%06d.vlog", p.log))
		g.logNames.Store(p.log, name)
	}
	return wire.Place{File: name.(string), Offset: p.offset, Size: p.size}
}
