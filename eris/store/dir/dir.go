// Package dir keeps blocks in a directory, one file each, which any static web
// server can publish. Any number of processes can use a directory at once.
//
// A block appears whole, by rename. Blocks are not synced one by one, so a
// crash may leave a file short or wrong; putting that block again replaces it.
// Every other file, such as a record, is synced before it appears.
package dir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object/layout"
)

// Options says how to use a directory. The zero value suits most uses.
type Options struct {
	// Layout is where new blocks go.
	Layout Layout
	// CheapMisses is for a store that is asked before others and mostly lacks the
	// block. Reads try no other layout, and take a tenth of a second to notice
	// that the directory has been created.
	CheapMisses bool
	// ReadOnly refuses writes, and lets Has answer without taking the lock
	// that keeps blocks from being cleaned up.
	ReadOnly bool
}

// Store is a directory of blocks. It implements store.Store.
type Store struct {
	path       string
	options    Options
	errMissing error // made once, so that a miss allocates nothing

	lastHit   atomic.Int32 // the Layout to try first
	lastCheck atomic.Int64 // when refresh last looked, in Unix nanoseconds
	absentAt  atomic.Int64 // when the directory was last seen not to exist

	mu     sync.RWMutex // held for reading while root is in use
	root   *root        // nil until the directory is found
	closed bool

	probe  probe
	writer writer

	syncing sync.Mutex // held during Sync; guards syncErr
	syncErr error
}

// Open returns the store in a directory. The first write creates the directory;
// until then the store is empty.
func Open(path string, options Options) (*Store, error) {
	if options.Layout < 0 || options.Layout >= layout.Count {
		return nil, fmt.Errorf("unknown layout %d", options.Layout)
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	if info, err := os.Stat(path); err == nil && !info.IsDir() {
		return nil, fmt.Errorf("%s is not a directory", path)
	}
	s := &Store{
		path:       path,
		options:    options,
		errMissing: fmt.Errorf("%w from %s", eris.ErrMissing, path),
		probe:      newProbe(path),
	}
	s.lastHit.Store(int32(options.Layout))
	return s, nil
}

// Path returns the absolute path of the directory.
func (s *Store) Path() string { return s.path }

func (s *Store) String() string { return s.path }

// Close releases the directory and its lock. It does not sync.
func (s *Store) Close() error {
	err := s.writer.close()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.root != nil {
		err = errors.Join(err, s.root.close())
	}
	s.root, s.closed = nil, true
	return err
}

// enter returns the open directory, or fs.ErrNotExist itself. If it succeeds,
// the caller must call leave.
func (s *Store) enter() (*root, error) {
	for {
		s.mu.RLock()
		if s.root != nil {
			return s.root, nil
		}
		s.mu.RUnlock()
		if s.absent() {
			return nil, fs.ErrNotExist
		}
		if err := s.reopen(); err != nil {
			return nil, err
		}
	}
}

func (s *Store) absent() bool {
	if !s.options.CheapMisses || !s.options.ReadOnly {
		return s.probe.absent()
	}
	now := time.Now().UnixNano()
	if time.Duration(now-s.absentAt.Load()).Abs() < refreshEvery {
		return true
	}
	if !s.probe.absent() {
		return false
	}
	s.absentAt.Store(now)
	return true
}

func (s *Store) leave() { s.mu.RUnlock() }

func (s *Store) reopen() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return fs.ErrClosed
	}
	r, err := openRoot(s.path)
	if err != nil {
		return err
	}
	if s.root != nil {
		s.root.close()
	}
	s.root = r
	return nil
}

// refreshEvery bounds what refresh adds to the cost of misses.
const refreshEvery = 100 * time.Millisecond

// refresh reopens the path if another directory has replaced the open one, as
// after a restore from backup, and reports whether it did.
func (s *Store) refresh() bool {
	now, last := time.Now().UnixNano(), s.lastCheck.Load()
	if time.Duration(now-last).Abs() < refreshEvery || !s.lastCheck.CompareAndSwap(last, now) {
		return false
	}
	r, err := s.enter()
	if err != nil {
		return false
	}
	replaced := r.replaced()
	s.leave()
	// A writer stays with the directory that holds its lock and its blocks.
	return replaced && !s.writer.holding.Load() && s.reopen() == nil
}
