package generations

import (
	"errors"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"
)

// openingMark is a file that exists while a folder is being opened. Some damage
// makes Badger end the process; the next keeper then finds the mark.
const openingMark = "OPENING"

func markOpening(dir string) (unmark func()) {
	mark := filepath.Join(dir, openingMark)
	_ = os.WriteFile(mark, nil, 0o600) // Without the mark, a sound database still opens.
	return func() { _ = os.Remove(mark) }
}

func diedOpening(dir string) bool {
	_, err := os.Lstat(filepath.Join(dir, openingMark))
	return err == nil
}

// Open opens the generations in dir, and discards those that are damaged. The
// folder is made when it is first needed, but its parent is not. The set leaves
// reserve bytes of the disk free.
func Open(dir string, reserve int64, log *slog.Logger) (*Set, error) {
	s := &Set{dir: dir, reserve: reserve, log: log}
	s.limit.Store(storedLimit(s.dir))
	entries, err := os.ReadDir(s.dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var found []*generation
	for _, entry := range entries {
		switch path := filepath.Join(s.dir, entry.Name()); {
		case strings.HasPrefix(entry.Name(), asidePrefix):
			_ = os.RemoveAll(path)
		case strings.HasPrefix(entry.Name(), generationPrefix):
			found = append(found, &generation{dir: path})
		}
	}
	for i, err := range s.loadAll(found) {
		if err != nil {
			s.discard(found[i], err)
		} else {
			s.list = append(s.list, found[i])
		}
	}
	return s, nil
}

// loadAll loads generations at once, or, if the last keeper died doing that,
// one by one, so that the next keeper can tell which generation is damaged.
func (s *Set) loadAll(list []*generation) []error {
	oneByOne := diedOpening(s.dir)
	defer markOpening(s.dir)()
	b, errs := budget(s.limit.Load()), make([]error, len(list))
	var loading sync.WaitGroup
	for i, g := range list {
		switch {
		case diedOpening(g.dir):
			errs[i] = errors.New("the last keeper died while opening it")
		case oneByOne:
			unmark := markOpening(g.dir)
			errs[i] = g.load(b)
			unmark()
		default:
			loading.Go(func() { errs[i] = g.load(b) })
		}
	}
	loading.Wait()
	return errs
}

// load opens, for reading, a generation that an earlier keeper left.
func (g *generation) load(b budget) error {
	entries, err := os.ReadDir(g.dir)
	if err != nil {
		return err
	}
	unclean := false
	for _, entry := range entries {
		kind := filepath.Ext(entry.Name())
		if kind != ".mem" && kind != ".vlog" {
			continue
		}
		// A kill can leave a log empty, which Badger takes for an error.
		if info, err := entry.Info(); err == nil && info.Size() == 0 {
			_ = os.Remove(filepath.Join(g.dir, entry.Name()))
		} else if kind == ".mem" {
			unclean = true
		}
	}
	if unclean {
		if free, err := freeSpace(g.dir); err == nil && free < DefaultReserve/2 {
			return errors.New("the disk has no room to recover it")
		}
		// A table must hold all that was logged, perhaps under a larger limit,
		// or Badger ends the process.
		if err := g.open(math.MaxInt64, true); err != nil {
			return err
		}
	}
	if err := g.open(b, false); err != nil {
		return err
	}
	g.hits.load(g.dir)
	return g.measure()
}
