package bundle

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/gofrs/flock"

	"github.com/erisfs/erisfs/eris/store"
)

const lockSuffix = ".lock"

// ScratchFiles returns the paths of the files that lie beside a bundle while it
// is being written.
func ScratchFiles(path string) []string { return []string{path + draftSuffix, path + lockSuffix} }

// A lock keeps two writers from each replacing a bundle with an edition that
// lacks the other's blocks. It ends with its process.
type lock struct {
	file *flock.Flock
	mode fs.FileMode // what the umask gives a new file
}

func takeLock(path string) (*lock, error) {
	for {
		file := flock.New(path+lockSuffix, flock.SetPermissions(0o666))
		switch ok, err := file.TryLock(); {
		case err != nil:
			return nil, fmt.Errorf("cannot write %s: %w", path, err)
		case !ok:
			return nil, fmt.Errorf("%w: another command is writing %s; try again when it is done", store.ErrBusy, path)
		}
		held, err := file.Stat()
		if err != nil {
			return nil, errors.Join(err, file.Close())
		}
		named, err := os.Stat(file.Path())
		if err == nil && os.SameFile(held, named) {
			return &lock{file, held.Mode().Perm()}, nil
		}
		_ = file.Close() // its last holder removed it in the meantime
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
}

func (l *lock) release() error {
	removed := os.Remove(l.file.Path()) == nil
	err := l.file.Close()
	if !removed {
		_ = os.Remove(l.file.Path()) // Windows removes only a file that nobody has open
	}
	return err
}
