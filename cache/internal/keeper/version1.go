package keeper

import (
	"os"
	"path/filepath"
	"sync"

	"github.com/erisfs/erisfs/cache/internal/generations"
	"github.com/erisfs/erisfs/cache/internal/wire"
	"github.com/erisfs/erisfs/eris"
)

const outboxName = "outbox"

// An outbox serves clients of protocol version 1, which ask where blocks lie and
// then read them from a file. The blocks are copied into one file that is used as a
// ring. A client that reads too late finds other bytes, and takes them for a miss.
type outbox struct {
	dir string

	mu   sync.Mutex
	next int64 // where the next block goes
}

// locate copies the blocks that the set has into the ring, and returns their places.
func (o *outbox) locate(set *generations.Set, refs []eris.Reference) []wire.Place {
	places := make([]wire.Place, len(refs))
	file, err := os.OpenFile(filepath.Join(o.dir, outboxName), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return places
	}
	defer file.Close()
	ringSize, written := set.Spare(), int64(0)
	set.Get(refs, func(i int, block []byte) {
		// One reply must not go round the ring and overwrite itself.
		written += int64(len(block))
		if written > ringSize-int64(eris.Size32K) {
			return
		}
		offset := o.reserve(int64(len(block)), ringSize)
		if _, err := file.WriteAt(block, offset); err == nil {
			places[i] = wire.Place{File: outboxName, Offset: uint32(offset), Size: eris.BlockSize(len(block))}
		}
	})
	return places
}

func (o *outbox) reserve(length, ringSize int64) (offset int64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.next+length > ringSize {
		o.next = 0
	}
	offset = o.next
	o.next += length
	return offset
}

func (o *outbox) remove() { _ = os.Remove(filepath.Join(o.dir, outboxName)) }
