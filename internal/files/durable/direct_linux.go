package durable

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// Data of directSize bytes or more goes to the disk past the page cache, whose
// filling is a third of the work of writing a pack. Such a write must be aligned
// in memory, as large Go slices are, and in length.
const directSize, directAlignment = 4 << 20, 4096

// writeDirect writes as much of data as it can past the page cache, which may be
// nothing, and returns how much that is.
func writeDirect(f *os.File, data []byte) (int, error) {
	if len(data) < directSize {
		return 0, nil
	}
	flags, err := unix.FcntlInt(f.Fd(), unix.F_GETFL, 0)
	if err != nil {
		return 0, err
	}
	if _, err := unix.FcntlInt(f.Fd(), unix.F_SETFL, flags|unix.O_DIRECT); err != nil {
		return 0, nil //nolint:nilerr // This filesystem has no such writes.
	}
	n, err := f.Write(data[:len(data)-len(data)%directAlignment])
	if err != nil && !errors.Is(err, unix.EINVAL) { // EINVAL asks for another alignment.
		return n, err
	}
	_, err = unix.FcntlInt(f.Fd(), unix.F_SETFL, flags)
	return n, err
}
