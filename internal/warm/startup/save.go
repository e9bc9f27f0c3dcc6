package startup

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/erisfs/erisfs/internal/files/durable"
)

// CheckWritable reports whether [Recorder.Save] can be expected to work. It changes nothing.
func CheckWritable(path string) error {
	target, draft, err := draftFor(path)
	if err != nil {
		return err
	}
	if info, err := os.Stat(target); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file", path)
	}
	err = durable.Create(draft, nil, 0o600)
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("%s: %w", filepath.Dir(target), failed.Err)
	}
	return errors.Join(err, os.Remove(draft))
}

// Save replaces a file with the list so far, in one step. A new file is for its owner
// alone, since it names files of an encrypted archive.
func (r *Recorder) Save(path string) error {
	target, draft, err := draftFor(path)
	if err != nil {
		return err
	}
	perm := fs.FileMode(0o600)
	if info, err := os.Stat(target); err == nil {
		perm = info.Mode().Perm()
	}
	return durable.Replace(target, draft, []byte(r.Text()), perm)
}

func draftFor(path string) (target, draft string, err error) {
	target, err = durable.Target(path)
	return target, filepath.Join(filepath.Dir(target), ".erisfs-list-"+rand.Text()), err
}
