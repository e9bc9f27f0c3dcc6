package durable

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Replace puts data at path in one step: a reader, and a crash, see the old file
// or the new one. It writes them to draft first, which must be a free name on the
// same filesystem. A symlink at path is replaced too; to keep it, see [Target].
func Replace(path, draft string, data []byte, perm fs.FileMode) error {
	if err := Create(draft, data, perm); err != nil {
		return err
	}
	return Rename(draft, path)
}

// Rename is the last step of [Replace], for a draft that the caller has written
// and synced. If it fails, it leaves no draft.
func Rename(draft, path string) error {
	if err := os.Rename(draft, path); err != nil {
		os.Remove(draft)
		return err
	}
	return SyncDir(filepath.Dir(path))
}

// ErrDangling means that a symlink leads to no file.
var ErrDangling = errors.New("dangling symlink")

// Target returns the file that a symlink leads to, and any other path as it is,
// whether or not it exists.
func Target(path string) (string, error) {
	link, err := os.Readlink(path)
	if err != nil {
		return path, nil //nolint:nilerr // It is no symlink, and using it tells of any other fault.
	}
	target, err := filepath.EvalSymlinks(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("%w: %s leads to %s, which does not exist; restore that, or remove the link", ErrDangling, path, link)
	}
	return target, err
}
