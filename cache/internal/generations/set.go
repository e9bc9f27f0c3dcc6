// Package generations keeps blocks in a few Badger databases, within a limit
// on their bytes on disk.
//
// Badger returns the space of deleted values poorly, so nothing is deleted from
// a database. Blocks go into the newest one, and the oldest is dropped whole.
// Blocks that were read are copied forward before their generation goes. Only
// writes do that, so reading never pushes anything out.
package generations

import (
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"

	"github.com/erisfs/erisfs/eris"
)

const (
	generationPrefix = "gen-"
	// asidePrefix names a generation that is on its way out.
	asidePrefix = "aside-"
	limitFile   = "limit"
)

// A Set is the generations in one folder. It is safe for concurrent use, but
// only one process may have the folder open.
type Set struct {
	// RestoreParents lets the Set make deleted folders above its generations again, for
	// as long as closing takes. It is for a process that goes on afterwards: one that ends
	// would leave them behind. It must be set before the first call.
	RestoreParents bool

	dir     string
	log     *slog.Logger
	limit   atomic.Int64
	reserve int64 // bytes of the disk to leave free

	// writing is held for every change, and taken before mu.
	writing sync.Mutex

	// mu is held to read from the generations. Changing the list, or reopening
	// one that is on it, takes both locks.
	mu   sync.RWMutex
	list []*generation // oldest first
}

// Exist reports whether a folder has any generation, without opening it.
func Exist(dir string) bool {
	entries, _ := os.ReadDir(dir)
	return slices.ContainsFunc(entries, func(e fs.DirEntry) bool {
		return strings.HasPrefix(e.Name(), generationPrefix)
	})
}

// storedLimit returns the limit that was last set for a folder.
func storedLimit(dir string) int64 {
	text, _ := os.ReadFile(filepath.Join(dir, limitFile))
	limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64)
	if err != nil || limit < MinLimit {
		return DefaultLimit
	}
	return limit
}

// Get passes to found, in order, each block that the set has, and counts that as a
// use of it. The bytes are unchecked, and valid only during the call. If their file
// is damaged, reading them may end that call early.
func (s *Set) Get(refs []eris.Reference, found func(i int, block []byte)) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	f := newFinder(s.list)
	defer f.close()
	for i := range refs {
		g := f.find(&refs[i], func(block []byte) { found(i, block) })
		if g != nil && !g.writable() {
			g.hits.add(refs[i])
		}
	}
}

// Has passes to found the index of each block that seems to be there.
func (s *Set) Has(refs []eris.Reference, found func(i int)) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	f := newFinder(s.list)
	defer f.close()
	for i := range refs {
		if f.find(&refs[i], nil) != nil {
			found(i)
		}
	}
}

// Usage describes a Set, in bytes on disk.
type Usage struct {
	Size, Limit int64
	// Capacity is how many bytes of blocks are sure to fit at once, given the
	// limit and the room on the disk.
	Capacity    int64
	Generations int
}

// Usage describes the set.
func (s *Set) Usage() Usage {
	s.writing.Lock()
	defer s.writing.Unlock()
	for _, g := range s.list {
		if g.measure() != nil {
			g.damaged.Store(true)
		}
	}
	s.dropDamaged()
	return Usage{Size: s.size(), Limit: s.limit.Load(), Capacity: s.budget().capacity(), Generations: len(s.list)}
}

// Close closes the databases. No other call may run or follow.
func (s *Set) Close() error {
	s.DropDamaged()
	var errs []error
	for _, g := range s.list {
		g.hits.save(g.dir)
		errs = append(errs, g.close())
	}
	return errors.Join(errs...)
}

// A finder looks for blocks from the newest generation back, so that a mended
// block hides the damaged one.
type finder struct {
	list    []*generation
	readers []*badger.Txn
}

func newFinder(list []*generation) finder {
	return finder{list, make([]*badger.Txn, len(list))}
}

// find returns the newest generation that has a block, or nil. See lookUp for use.
func (f finder) find(ref *eris.Reference, use func(block []byte)) *generation {
	for i, g := range slices.Backward(f.list) {
		if g.damaged.Load() {
			continue
		}
		if f.readers[i] == nil {
			f.readers[i] = g.reader()
		}
		if g.lookUp(f.readers[i], ref, use) {
			return g
		}
	}
	return nil
}

func (f finder) close() {
	for _, txn := range f.readers {
		if txn != nil {
			txn.Discard()
		}
	}
}
