//go:build unix && !linux

package dir

import (
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// syncFile does nothing: sync covers all files at once.
func syncFile(*os.File) error { return nil }

// sync flushes all filesystems, and then one file, which on macOS also empties
// the drive's own cache.
func (r *root) sync() error {
	if err := unix.Sync(); err != nil {
		return err
	}
	f, err := os.Open(filepath.Join(r.path, lockName))
	if err != nil {
		return err
	}
	defer f.Close()
	return f.Sync()
}
