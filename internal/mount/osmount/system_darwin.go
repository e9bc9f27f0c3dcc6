package osmount

import (
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sys/unix"
)

// Table returns the mounts that this process can see, oldest first.
func Table() ([]Entry, error) {
	n, err := unix.Getfsstat(nil, unix.MNT_NOWAIT)
	mounts := make([]unix.Statfs_t, max(n, 0))
	if err == nil {
		n, err = unix.Getfsstat(mounts, unix.MNT_NOWAIT)
	}
	if err != nil {
		return nil, fmt.Errorf("reading the mount table: %w", err)
	}
	table := make([]Entry, min(n, len(mounts)))
	for i := range table {
		m := &mounts[i]
		kind, device := unix.ByteSliceToString(m.Fstypename[:]), uint64(uint32(m.Fsid.Val[0]))
		table[i] = Entry{
			Dir:    unix.ByteSliceToString(m.Mntonname[:]),
			Type:   kind,
			Device: Device{unix.Major(device), unix.Minor(device)},
			Ours:   strings.Contains(kind, "fuse") && unix.ByteSliceToString(m.Mntfromname[:]) == Subtype,
			Owner:  m.Owner,
		}
	}
	return table, nil
}

// DeviceAt returns the filesystem that is mounted on a resolved directory.
func DeviceAt(dir string) (Device, error) {
	e, found, err := At(dir)
	if err == nil && !found {
		err = fmt.Errorf("nothing is mounted on %s", dir)
	}
	return e.Device, err
}

// RaiseReadAhead does nothing on macOS.
func RaiseReadAhead(Device, int) {}

// Unmount ends the mount on dir, or returns ErrBusy.
func Unmount(dir string) error { return unmount(dir, 0) }

// Detach ends the mount on dir even if it is in use.
func Detach(dir string) error { return unmount(dir, unix.MNT_FORCE) }

func unmount(dir string, flags int) error {
	err := unix.Unmount(dir, flags)
	if errors.Is(err, unix.EBUSY) {
		err = ErrBusy
	}
	if err != nil {
		return fmt.Errorf("unmounting %s: %w", dir, err)
	}
	return nil
}
