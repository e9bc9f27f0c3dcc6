package generations

// Limits on the bytes on disk.
const (
	DefaultLimit int64 = 4 << 30
	MinLimit     int64 = 8 << 20
)

const (
	// perLimit is the number of generations that fill the limit.
	perLimit = 8
	// DefaultReserve is how much of the disk the cache leaves free. Badger writes
	// through mappings, so a full disk would kill the process.
	DefaultReserve = 16 << 20
)

// A budget is the number of bytes that the cache may have on disk.
type budget int64

// headroom is kept clear for what one write can add besides its blocks: tables,
// compactions, and pages that the filesystem allocates ahead.
func (b budget) headroom() int64 { return min(max(int64(b)/16, 3<<20), 64<<20) }

// Spare returns how many bytes the caller may keep in a file of its own without
// breaking the limit.
func (s *Set) Spare() int64 { return budget(s.limit.Load()).headroom() / 2 }

// fill is the size beyond which the oldest generation is dropped.
func (b budget) fill() int64 { return int64(b) - b.headroom() }

// generation is the size at which a generation is sealed.
func (b budget) generation() int64 { return b.fill() / perLimit }

// Capacity returns how many bytes of 32 KiB blocks are sure to fit at once within a limit.
func Capacity(limit int64) int64 { return budget(limit).capacity() }

func (b budget) capacity() int64 {
	if int64(b) < MinLimit {
		return 0
	}
	return max(0, (b.fill()-b.generation())/100*98-1<<20)
}

// logSize is the size of a value log. Badger reads the last one through when it
// opens a database for writing, so they are kept short.
func (b budget) logSize() int64 { return min(max(int64(b)/64, 1<<20), 32<<20) }

// memTableSize is small because a table holds only keys and pointers.
func (b budget) memTableSize() int64 { return min(max(int64(b)/1024, 128<<10), 4<<20) }
