package bundle

import (
	"errors"
	"fmt"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/files/lockfile"
)

// takeLock keeps two writers from each replacing a bundle with an edition that
// lacks the other's blocks.
func takeLock(path string) (*lockfile.Lock, error) {
	lock, err := lockfile.Take(path)
	if errors.Is(err, lockfile.ErrHeld) {
		return nil, fmt.Errorf("%w: another command is writing %s; try again when it is done", store.ErrBusy, path)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot write %s: %w", path, err)
	}
	return lock, nil
}
