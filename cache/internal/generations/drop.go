package generations

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
)

// SetLimit changes the limit, remembers it in the folder, and drops
// generations until it is kept.
func (s *Set) SetLimit(limit int64) error {
	if limit < MinLimit {
		return fmt.Errorf("a cache needs at least %d MiB", MinLimit>>20)
	}
	if limit == s.limit.Load() {
		return nil
	}
	s.writing.Lock()
	defer s.writing.Unlock()
	s.limit.Store(limit)
	s.shrinkTo(budget(limit).fill())
	err := s.makeDir()
	if err == nil {
		err = os.WriteFile(filepath.Join(s.dir, limitFile), fmt.Appendln(nil, limit), 0o600)
	}
	if err != nil {
		s.log.Warn("the limit holds only while this keeper runs", "error", err)
	}
	return nil
}

// Clear drops every generation.
func (s *Set) Clear() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.shrinkTo(-1)
	if Exist(s.dir) {
		return fmt.Errorf("cannot delete all that is in %s", s.dir)
	}
	return nil
}

// DropDamaged drops the generations that reads found damaged, or whose folder is gone.
func (s *Set) DropDamaged() {
	s.writing.Lock()
	defer s.writing.Unlock()
	for _, g := range s.list {
		if _, err := os.Stat(g.dir); err != nil {
			g.damaged.Store(true)
		}
	}
	s.dropDamaged()
}

func (s *Set) shrinkTo(size int64) {
	for len(s.list) > 0 && s.size() > size {
		s.drop(s.list[0], nil)
	}
}

func (s *Set) dropDamaged() {
	for i := len(s.list) - 1; i >= 0; i-- {
		if g := s.list[i]; g.damaged.Load() {
			s.drop(g, errUnreadable)
		}
	}
}

// drop takes a generation off the list and discards it.
func (s *Set) drop(g *generation, damage error) {
	s.mu.Lock()
	s.list = slices.DeleteFunc(s.list, func(other *generation) bool { return other == g })
	s.mu.Unlock()
	s.discard(g, damage)
}

// discard deletes a generation that is not on the list. It is renamed first,
// so that a kill halfway leaves nothing that looks like a database.
func (s *Set) discard(g *generation, damage error) {
	if damage != nil {
		s.log.Warn("replacing a damaged database", "name", filepath.Base(g.dir), "error", damage)
		g.abandon(s.RestoreParents)
	} else if err := g.close(); err != nil {
		s.log.Warn("closing a database", "name", filepath.Base(g.dir), "error", err)
	}
	aside := filepath.Join(s.dir, asidePrefix+filepath.Base(g.dir))
	if os.Rename(g.dir, aside) != nil {
		aside = g.dir
	}
	if err := os.RemoveAll(aside); err != nil {
		s.log.Warn("deleting a database", "error", err)
	}
}
