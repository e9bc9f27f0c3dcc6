package dir

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/erisfs/erisfs/eris/store"
)

// Hold implements store.Guard. Put and Has hold the directory by themselves, but
// silently and only from their first call.
func (s *Store) Hold() (release func(), err error) {
	if s.options.ReadOnly {
		return nil, store.ErrReadOnly
	}
	if err := os.MkdirAll(s.path, dirMode); err != nil {
		return nil, err
	}
	release, err = s.tryLock((*flock.Flock).TryRLock)
	if lacksLocks(err) {
		return func() {}, nil // Clean-up cannot get its lock either.
	}
	return release, err
}

// Exclude implements store.Guard. Until release, Put and Has wait, also on this Store.
func (s *Store) Exclude() (release func(), err error) {
	if s.options.ReadOnly {
		return nil, store.ErrReadOnly
	}
	release, err = s.tryLock((*flock.Flock).TryLock)
	if lacksLocks(err) {
		return func() {}, fmt.Errorf("%w: its filesystem has no locks", store.ErrUnguarded)
	}
	if kind := sharedFilesystem(s.path); err == nil && kind != "" {
		return release, fmt.Errorf("%w: locks on %s may not reach other machines", store.ErrUnguarded, kind)
	}
	return release, err
}

func (s *Store) tryLock(try func(*flock.Flock) (bool, error)) (release func(), err error) {
	lock := flock.New(filepath.Join(s.path, lockName), flock.SetPermissions(fileMode))
	locked, err := try(lock)
	if err != nil {
		return nil, err
	}
	if !locked {
		return nil, store.ErrBusy
	}
	return func() { lock.Close() }, nil
}
