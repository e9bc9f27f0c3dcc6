// Package lockfile keeps two processes from writing one file, by locking another
// beside it that is there only meanwhile. A lock ends with its process.
package lockfile

import (
	"errors"
	"io/fs"
	"os"

	"github.com/gofrs/flock"
)

const lockSuffix = ".lock"

// Draft returns where the holder of a file's lock writes the file's replacement.
func Draft(path string) string { return path + ".partial" }

// ScratchFiles returns the paths that lie beside a file while it is being written.
func ScratchFiles(path string) []string { return []string{Draft(path), path + lockSuffix} }

// ErrHeld means that another writer has the lock.
var ErrHeld = errors.New("the file is locked")

// A Lock is the right to write a file.
type Lock struct {
	file *flock.Flock
	// Mode is what the umask gives a new file.
	Mode fs.FileMode
}

// Take locks the file at a path, which need not exist. It does not wait.
func Take(path string) (*Lock, error) {
	for {
		file := flock.New(path+lockSuffix, flock.SetPermissions(0o666))
		switch ok, err := file.TryLock(); {
		case err != nil:
			return nil, err
		case !ok:
			return nil, ErrHeld
		}
		held, err := file.Stat()
		if err != nil {
			return nil, errors.Join(err, file.Close())
		}
		named, err := os.Stat(file.Path())
		if err == nil && os.SameFile(held, named) {
			return &Lock{file, held.Mode().Perm()}, nil
		}
		_ = file.Close() // its last holder removed it in the meantime
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
}

// Release gives up the lock.
func (l *Lock) Release() error {
	removed := os.Remove(l.file.Path()) == nil
	err := l.file.Close()
	if !removed {
		_ = os.Remove(l.file.Path()) // Windows removes only a file that nobody has open
	}
	return err
}
