package dir

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/gofrs/flock"
)

// Names in the directory that are not blocks.
const (
	// lockName is locked shared by writers, and exclusively by clean-up.
	lockName = ".lock"
	// markerDir holds one locked file for each writer that has temporary files.
	// A file there that is not locked belongs to a writer that died.
	markerDir = ".writers"
	// tempPrefix, a writer's ID and a number name a file that is still being written.
	tempPrefix = ".tmp-"
)

const (
	lockPoll = 50 * time.Millisecond
	idLength = 12
	// markerGrace covers the moment between making a marker and locking it.
	markerGrace = time.Minute
)

// writer is what a Store holds from its first write until it is closed.
type writer struct {
	holding atomic.Bool
	temps   atomic.Uint64
	prefix  atomic.Pointer[string] // of this writer's temporary files

	mu     sync.Mutex // guards the rest
	lock   *flock.Flock
	marker *flock.Flock
	closed bool
}

// hold takes the shared lock, waiting for any clean-up to end, and keeps it
// until Close. With create it first makes the directory.
func (s *Store) hold(ctx context.Context, create bool) error {
	w := &s.writer
	if w.holding.Load() {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed {
		return fs.ErrClosed
	}
	if w.holding.Load() {
		return nil
	}
	if create {
		if err := os.MkdirAll(s.path, dirMode); err != nil {
			return err
		}
	}
	lock := flock.New(filepath.Join(s.path, lockName), flock.SetPermissions(fileMode))
	// Where the filesystem has no locks, clean-up cannot get its own either.
	if _, err := lock.TryRLockContext(ctx, lockPoll); err != nil && !lacksLocks(err) {
		return err
	}
	if err := s.reopen(); err != nil {
		return errors.Join(err, lock.Close())
	}
	w.lock = lock
	w.holding.Store(true)
	return nil
}

// nameTemp changes the last element of file to a name that nobody else uses.
func (w *writer) nameTemp(path string, file *name) error {
	if w.prefix.Load() == nil {
		if err := w.mark(path); err != nil {
			return err
		}
	}
	var buf [48]byte
	file.setBase(strconv.AppendUint(append(buf[:0], *w.prefix.Load()...), w.temps.Add(1), 36))
	return nil
}

// mark creates this writer's marker, and removes what dead writers have left.
func (w *writer) mark(path string) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed {
		return fs.ErrClosed
	}
	if w.marker != nil {
		return nil
	}
	removeDeadTemps(path)
	if err := os.Mkdir(filepath.Join(path, markerDir), dirMode); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	id := rand.Text()[:idLength]
	marker := flock.New(filepath.Join(path, markerDir, id), flock.SetPermissions(fileMode))
	if _, err := marker.TryRLock(); err != nil && !lacksLocks(err) {
		return fmt.Errorf("locking: %w", err)
	}
	prefix := tempPrefix + id + "-"
	w.marker = marker
	w.prefix.Store(&prefix)
	return nil
}

// removeDeadTemps removes the temporary files of writers that died. What it cannot
// remove only wastes room, so it reports nothing.
func removeDeadTemps(path string) {
	markers, _ := os.ReadDir(filepath.Join(path, markerDir))
	dead := map[string]bool{}
	for _, entry := range markers {
		if info, err := entry.Info(); err != nil || time.Since(info.ModTime()) < markerGrace {
			continue
		}
		marker := flock.New(filepath.Join(path, markerDir, entry.Name()))
		if free, _ := marker.TryLock(); free {
			dead[entry.Name()] = true
		}
		marker.Close()
	}
	if len(dead) == 0 {
		return
	}
	_ = fs.WalkDir(os.DirFS(path), ".", func(file string, entry fs.DirEntry, _ error) error {
		if entry == nil {
			return nil
		}
		rest, temporary := strings.CutPrefix(entry.Name(), tempPrefix)
		if id, _, _ := strings.Cut(rest, "-"); temporary && dead[id] {
			os.Remove(filepath.Join(path, file))
		}
		return nil
	})
	for id := range dead {
		os.Remove(filepath.Join(path, markerDir, id))
	}
}

func (w *writer) close() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	var err error
	if w.marker != nil {
		err = w.marker.Close()
		os.Remove(w.marker.Path())
	}
	if w.lock != nil {
		err = errors.Join(err, w.lock.Close())
	}
	w.lock, w.marker, w.closed = nil, nil, true
	return err
}

func lacksLocks(err error) bool {
	return errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.ENOLCK)
}
