package fetch

import (
	"encoding/binary"

	"github.com/erisfs/erisfs/eris"
)

// maxUnused bounds the blocks that are remembered as read ahead: those of 8 GiB.
const maxUnused = 1 << 18

// A Demand tells of neighbouring leaves that a reader asked for, of which some had
// to be downloaded for it, or had been before.
type Demand struct {
	First  eris.Position
	Blocks int
	// Missed counts the blocks that nothing had asked for. Hinted and Filled count
	// those that were read ahead, and are demanded for the first time.
	Missed, Hinted, Filled int
}

// An Observer hears of demands. It must neither wait nor call the Fetcher.
type Observer interface{ Demanded(Demand) }

// usage counts how much of what was downloaded ahead is demanded later, also after
// it has moved from memory to the cache. The Fetcher's mutex guards it.
type usage struct {
	// unused says for each block, by the start of its reference, whether it was a fill.
	unused        map[uint64]bool
	fetched, used int64 // bytes
}

func shortRef(k key) uint64 { return binary.LittleEndian.Uint64(k.ref[:]) }

// downloading notes that read-ahead asks the source for a block.
func (u *usage) downloading(e *entry) {
	if u.unused == nil || len(u.unused) == maxUnused {
		u.unused = map[uint64]bool{}
	}
	u.unused[shortRef(e.key)] = e.fill
	u.fetched += int64(e.key.size)
}

// failed takes back what downloading noted, unless the block has been demanded.
func (u *usage) failed(e *entry) {
	if _, ahead := u.unused[shortRef(e.key)]; ahead {
		delete(u.unused, shortRef(e.key))
		u.fetched -= int64(e.key.size)
	}
}

// demanded adds a block to d if it is the first demand of one that was read ahead.
func (u *usage) demanded(k key, d *Demand) {
	fill, ahead := u.unused[shortRef(k)]
	if !ahead {
		return
	}
	delete(u.unused, shortRef(k))
	u.used += int64(k.size)
	if fill {
		d.Filled++
	} else {
		d.Hinted++
	}
}
