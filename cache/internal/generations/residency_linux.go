package generations

import (
	"bytes"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

const (
	// checkEvery is the number of blocks between looks at the resident size.
	checkEvery = 128
	// maxGrowth is how far mapped pages may pile up before they are released.
	maxGrowth = 48 << 20
)

// residency keeps the pages of Badger's files from piling up in the process.
// Releasing them only unmaps them: they stay in the kernel's page cache.
type residency struct {
	blocks atomic.Int64

	mu    sync.Mutex
	floor int64 // mapped bytes after the last release
}

// touched notes that n blocks were used. The caller holds the Set's mu.
func (r *residency) touched(n int, list []*generation) {
	if r.blocks.Add(int64(n)) < checkEvery {
		return
	}
	r.blocks.Store(0)
	r.mu.Lock()
	defer r.mu.Unlock()
	if mappedBytes() > r.floor+maxGrowth {
		r.floor = unmapPages(list)
	}
}

// release releases the pages now. The caller holds the Set's mu.
func (r *residency) release(list []*generation) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.floor = unmapPages(list)
}

// unmapPages returns the bytes that stay mapped. Badger does not tell where its
// mappings are, so they are looked up. The advice would wipe any other memory
// at those addresses, so it is given only for ranges that cannot be unmapped
// while the Set's mu is held.
func unmapPages(list []*generation) int64 {
	eachMapping(list, func(g *generation, name string, start, length uint64) {
		advise(start, g.lastingPart(name, length), unix.MADV_DONTNEED)
	})
	return mappedBytes()
}

func advise(start, length uint64, advice uintptr) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, uintptr(start), uintptr(length), advice) // It is only advice.
}

func eachMapping(list []*generation, visit func(g *generation, name string, start, length uint64)) {
	maps, _ := os.ReadFile("/proc/self/maps")
	for line := range strings.Lines(string(maps)) {
		slash := strings.IndexByte(line, '/')
		if slash < 0 {
			continue
		}
		path := strings.TrimSuffix(line[slash:], "\n")
		for _, g := range list {
			if name, ok := strings.CutPrefix(path, g.dir+"/"); ok && g.db != nil {
				start, length := addressRange(line)
				visit(g, name, start, length)
			}
		}
	}
}

// lastingPart returns how much of a file's mapping stays until the database is closed.
func (g *generation) lastingPart(name string, length uint64) uint64 {
	page, logSize := uint64(os.Getpagesize()), uint64(g.logSize)
	switch {
	case !g.writable():
		return length
	case !strings.HasSuffix(name, ".vlog"):
		return 0 // Tables come and go in the background.
	case length >= 2*logSize:
		return logSize / page * page // The current log is cut when it is full, but never below this.
	default:
		return length
	}
}

func addressRange(line string) (start, length uint64) {
	addresses, _, _ := strings.Cut(line, " ")
	from, to, _ := strings.Cut(addresses, "-")
	start, err1 := strconv.ParseUint(from, 16, 64)
	end, err2 := strconv.ParseUint(to, 16, 64)
	if err1 != nil || err2 != nil {
		return 0, 0
	}
	return start, end - start
}

var statm = sync.OnceValues(func() (*os.File, error) { return os.Open("/proc/self/statm") })

// mappedBytes returns the resident size of the process's mapped files.
func mappedBytes() int64 {
	f, err := statm()
	if err != nil {
		return 0
	}
	var text [128]byte
	n, _ := f.ReadAt(text[:], 0)
	fields := bytes.Fields(text[:n])
	if len(fields) < 3 {
		return 0
	}
	pages, _ := strconv.ParseInt(string(fields[2]), 10, 64)
	return pages * int64(os.Getpagesize())
}
