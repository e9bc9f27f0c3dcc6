package generations

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/erisfs/erisfs/eris"
)

// ErrDiskFull means that the disk has too little room for a cache.
var ErrDiskFull = errors.New("the cache's disk is full")

// Put stores up to 16 blocks, which the caller has checked.
func (s *Set) Put(blocks []eris.Block) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.dropDamaged()
	b := s.budget()
	if int64(b) < MinLimit {
		return ErrDiskFull
	}
	if err := s.write(b, blocks); err != nil {
		return err
	}
	// Two old blocks for each new one bounds the cost of copying forward.
	for range 2 {
		if err := s.write(b, s.hitsNearEviction(b, len(blocks))); err != nil {
			return err
		}
	}
	return nil
}

// budget is the limit, or less if the disk has no room for that.
func (s *Set) budget() budget {
	free, err := freeSpace(filepath.Dir(s.dir))
	if err != nil {
		return budget(s.limit.Load())
	}
	return budget(min(s.limit.Load(), s.size()+free-s.reserve))
}

func (s *Set) size() (total int64) {
	for _, g := range s.list {
		total += g.size.Load()
	}
	return total
}

func (s *Set) write(b budget, blocks []eris.Block) error {
	if len(blocks) == 0 {
		return nil
	}
	s.shrinkTo(b.fill())
	err := s.writeNewest(b, blocks)
	if err != nil {
		err = s.writeNewest(b, blocks) // into the generation that replaces the one that failed
	}
	return err
}

func (s *Set) writeNewest(b budget, blocks []eris.Block) error {
	g, err := s.newest(b)
	if err != nil {
		return err
	}
	if err := g.write(blocks); err != nil {
		s.drop(g, err)
		return err
	}
	return nil
}

// hitsNearEviction reads up to n blocks that were used since they were written,
// and whose generation will go before three more have been filled.
func (s *Set) hitsNearEviction(b budget, n int) []eris.Block {
	untilEviction := b.fill() - s.size()
	for i, g := range s.list {
		if untilEviction >= 3*b.generation() || i == len(s.list)-1 {
			break
		}
		untilEviction += g.size.Load()
		if refs := g.hits.take(n); len(refs) > 0 {
			return s.readToCopyForward(i, refs)
		}
	}
	return nil
}

// readToCopyForward reads the sound blocks among refs that no generation after list[i] has.
func (s *Set) readToCopyForward(i int, refs []eris.Reference) []eris.Block {
	f := newFinder(s.list[i:])
	defer f.close()
	var blocks []eris.Block
	for _, ref := range refs {
		var data []byte
		if f.find(&ref, func(block []byte) { data = slices.Clone(block) }) == s.list[i] {
			blocks = append(blocks, eris.Block{Ref: ref, Data: data})
		}
	}
	eris.Check(blocks)
	return slices.DeleteFunc(blocks, func(b eris.Block) bool { return b.Err != nil })
}

// newest returns a generation that has room and is open for writing.
func (s *Set) newest(b budget) (*generation, error) {
	if len(s.list) == 0 {
		return s.begin(b, 1)
	}
	g := s.list[len(s.list)-1]
	hasRoom := g.size.Load() < b.generation()
	if hasRoom != g.writable() {
		s.reopen(g, b, hasRoom)
	}
	if g.writable() && !g.damaged.Load() {
		return g, nil
	}
	var number uint64
	_, _ = fmt.Sscanf(filepath.Base(g.dir), generationPrefix+"%d", &number)
	return s.begin(b, number+1)
}

// reopen seals a generation or makes it writable. If that fails, it drops it.
func (s *Set) reopen(g *generation, b budget, write bool) {
	err := g.measure()
	if err == nil && g.writable() {
		err = g.db.Sync() // Closing would do this while readers wait.
	}
	if err == nil {
		s.mu.Lock()
		unmark := markOpening(g.dir)
		err = g.open(b, write)
		unmark()
		g.damaged.Store(err != nil)
		s.mu.Unlock()
	}
	if err == nil {
		err = g.measure()
	}
	if err != nil {
		s.drop(g, err)
	}
}

func (s *Set) begin(b budget, number uint64) (*generation, error) {
	if err := s.makeDir(); err != nil {
		return nil, err
	}
	// The random part keeps a keeper whose folder was deleted out of its successor's files.
	g := &generation{dir: filepath.Join(s.dir, fmt.Sprintf("%s%010d-%.6s", generationPrefix, number, rand.Text()))}
	if err := os.Mkdir(g.dir, 0o700); err != nil {
		return nil, err
	}
	if err := g.open(b, true); err != nil {
		s.discard(g, err)
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.list = append(s.list, g)
	return g, nil
}

func (s *Set) makeDir() error {
	if err := os.Mkdir(s.dir, 0o700); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}
