//go:build linux || darwin

package fs

import (
	"sync"

	"github.com/erisfs/erisfs/archive"
)

// pageCache keeps pushes and reads of the same file from waiting for each other.
//
// The kernel locks a file's pages from when it asks for them until it has the
// answer. A push waits for those locks, cannot be interrupted, and holds up an
// unmount meanwhile. So it must never wait for a read that waits for a store:
// no push starts while its file is being read, and a read that arrives during a
// push is answered from the push's own data.
type pageCache struct {
	mu      sync.Mutex // guards all below
	reads   map[archive.Ino]int
	total   int // the sum of reads
	pushing map[archive.Ino][]byte
	closed  bool
	// pushes is added to only under mu, and while not closed.
	pushes sync.WaitGroup
}

// beginRead answers a read into p if its file is being pushed. Otherwise it
// records the read, and the caller must call endRead.
func (c *pageCache) beginRead(file archive.Ino, p []byte, off int64) (n int, answered bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if data, ok := c.pushing[file]; ok {
		return copy(p, data[min(uint64(off), uint64(len(data))):]), true
	}
	if c.reads == nil {
		c.reads = map[archive.Ino]int{}
	}
	c.reads[file]++
	c.total++
	return 0, false
}

func (c *pageCache) endRead(file archive.Ino) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.total--
	c.reads[file]--
	if c.reads[file] == 0 {
		delete(c.reads, file)
	}
}

// beginPush reports whether the whole data of a file may be pushed now. If so, the
// caller must call endPush, and leave the data unchanged until then.
func (c *pageCache) beginPush(file archive.Ino, data []byte) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	// Past maxBackground, the kernel holds reads back with their pages locked, and
	// we would not learn of them.
	crowded := c.total >= maxBackground/2
	if c.closed || crowded || c.reads[file] > 0 || c.pushing[file] != nil {
		return false
	}
	if c.pushing == nil {
		c.pushing = map[archive.Ino][]byte{}
	}
	c.pushing[file] = data
	c.pushes.Add(1)
	return true
}

func (c *pageCache) endPush(file archive.Ino) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.pushing, file)
	c.pushes.Done()
}

// close waits for the pushes in progress, and allows no more. A process that exits
// during a push may never end, if the push waits for a read that nobody answers.
func (c *pageCache) close() {
	c.mu.Lock()
	c.closed = true
	c.mu.Unlock()
	c.pushes.Wait()
}
