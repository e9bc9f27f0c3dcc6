// Package durable writes whole files that must survive a crash.
//
// A file is safe only once both its data and its directory have been synced. To
// replace one, the new content is written and synced under a temporary name and
// then renamed, so that a crash leaves either the old file or the new one.
package durable

import (
	"errors"
	"io/fs"
	"os"
	"runtime"
	"syscall"
)

// Create writes a new file and syncs it. If it fails, it leaves no file.
func Create(path string, data []byte, perm fs.FileMode) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
	if err != nil {
		return err
	}
	n, err := writeDirect(f, data)
	if err == nil {
		_, err = f.Write(data[n:])
	}
	if err == nil {
		err = f.Sync()
	}
	err = errors.Join(err, f.Close())
	if err != nil {
		os.Remove(path)
	}
	return err
}

// SyncDir makes the names in a directory durable, where the system can.
func SyncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	d, err := os.Open(path)
	if err != nil {
		return err
	}
	defer d.Close()
	if err := d.Sync(); !errors.Is(err, syscall.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil
}
