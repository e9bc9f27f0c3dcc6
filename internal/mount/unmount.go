//go:build linux || darwin

package mount

import (
	"errors"
	"syscall"
	"time"

	"github.com/erisfs/erisfs/internal/mount/osmount"
)

const (
	// busyTime is how long exiting programs get to close their files.
	busyTime = 500 * time.Millisecond
	// exitTime bounds the wait for a mount's process, which lives on if the
	// mount is bound elsewhere or held by another mount namespace.
	exitTime = 3 * time.Second
)

// WhenBusy says what Unmount does with a mount that is in use.
type WhenBusy int

// The choices.
const (
	// Refuse gives osmount.ErrBusy, unless the mount is dead or its users are
	// waiting for a store. Then it does as Linger does.
	Refuse WhenBusy = iota
	// Linger frees the directory, and serves the mount's users until they finish.
	Linger
	// Force frees the directory and ends the mount's process.
	Force
)

// Unmount ends the mount on dir, and waits for its process to finish. It
// reports whether that process lingers to serve programs that use the mount.
func Unmount(dir string, whenBusy WhenBusy) (lingers bool, err error) {
	e, err := find(dir)
	if err != nil {
		return false, err
	}
	_, pid, _ := ask(e, 0) // Only the ID is wanted, and a dead mount has none.
	err = unmountWhenIdle(e.Dir)
	if errors.Is(err, osmount.ErrBusy) {
		status := statusOf(e)
		if whenBusy == Refuse && status.State != Dead && (status.Activity == nil || status.Stalled == 0) {
			return false, err
		}
		if err = osmount.Detach(e.Dir); err != nil {
			return false, err
		}
		if whenBusy != Force || pid == 0 {
			return status.State != Dead, nil
		}
		if err = syscall.Kill(pid, syscall.SIGTERM); errors.Is(err, syscall.ESRCH) {
			return false, nil
		}
	}
	if err == nil && pid != 0 {
		awaitExit(pid, exitTime)
	}
	return false, err
}

// unmountWhenIdle gives osmount.ErrBusy if the mount stays in use for busyTime.
func unmountWhenIdle(dir string) error {
	err := osmount.Unmount(dir)
	for deadline := time.Now().Add(busyTime); errors.Is(err, osmount.ErrBusy) && time.Now().Before(deadline); {
		time.Sleep(busyTime / 10)
		err = osmount.Unmount(dir)
	}
	return err
}
