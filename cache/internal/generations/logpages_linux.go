package generations

import (
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// hugePage is the usual size of one.
const hugePage = 2 << 20

// logPages advises the kernel on the value log that is being written. Huge
// pages spare most page faults. Starting the writes to disk early shortens the
// sync that Badger makes of each full log, which holds up all new blocks.
type logPages struct {
	path    string
	started int64 // how much of it is on its way to the disk
}

func (p *logPages) written(g *generation) {
	// The disk is taken a page at a time, which a small cache cannot afford.
	if g.logSize < 4*hugePage || g.lastLog == "" {
		return
	}
	if path := filepath.Join(g.dir, g.lastLog); path != p.path {
		*p = logPages{path: path}
		eachMapping([]*generation{g}, func(_ *generation, name string, start, length uint64) {
			if name == g.lastLog {
				advise(start, length, unix.MADV_RANDOM) // or the kernel goes on reading ahead in small pages
				advise(start, length, unix.MADV_HUGEPAGE)
			}
		})
		// Those that it has read ahead already would be in the way.
		p.withFile(func(fd int) error { return unix.Fadvise(fd, hugePage, 0, unix.FADV_DONTNEED) })
	}
	// The last page is still being filled.
	if full := (g.lastLogSize/hugePage - 1) * hugePage; full > p.started {
		p.withFile(func(fd int) error {
			return unix.SyncFileRange(fd, p.started, full-p.started, unix.SYNC_FILE_RANGE_WRITE)
		})
		p.started = full
	}
}

func (p *logPages) withFile(advise func(fd int) error) {
	if f, err := os.Open(p.path); err == nil {
		_ = advise(int(f.Fd())) // It is only advice.
		f.Close()
	}
}
