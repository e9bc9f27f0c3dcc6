//go:build linux || darwin

package osmount

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Subtype names our mounts in the mount table.
const Subtype = "erisfs"

// maxLinks bounds the symlinks followed to reach a mount point.
const maxLinks = 40

// Device numbers a mounted filesystem. The number is reused after it ends.
type Device struct{ Major, Minor uint32 }

func (d Device) String() string { return fmt.Sprintf("%d:%d", d.Major, d.Minor) }

// Entry is a line of the mount table.
type Entry struct {
	Dir, Type string
	Device    Device
	// Ours says that erisfs serves the mount, and Owner as which user.
	Ours  bool
	Owner uint32
}

// At returns the uppermost mount on a resolved directory, if there is one.
func At(dir string) (Entry, bool, error) {
	table, err := Table()
	for _, e := range slices.Backward(table) {
		if e.Dir == dir {
			return e, true, nil
		}
	}
	return Entry{}, false, err
}

// Dead reports whether the process that served the mount has gone. One that is
// merely slow to answer is not waited for.
func (e Entry) Dead() bool {
	answer := make(chan error, 1)
	go func() {
		err := error(syscall.EINTR)
		for errors.Is(err, syscall.EINTR) {
			err = e.probe()
		}
		answer <- err
	}()
	select {
	case err := <-answer:
		return errors.Is(err, syscall.ENOTCONN) || errors.Is(err, syscall.ECONNABORTED) || errors.Is(err, syscall.ENXIO)
	case <-time.After(2 * time.Second):
		return false
	}
}

// probe makes a request that only the process behind a mount can answer.
func (e Entry) probe() error {
	if e.Type == "overlay" { // It passes on the search for a name that it has never seen.
		return unix.Lstat(filepath.Join(e.Dir, rand.Text()), new(unix.Stat_t))
	}
	// The kernel may answer stat from its cache, but never statfs.
	return unix.Statfs(e.Dir, new(unix.Statfs_t))
}

// Resolve returns a path as the mount table would spell it: absolute and
// without symlinks. The path need not exist, and may be a dead or hung mount.
func Resolve(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	links := 0
	return resolve(path, &links)
}

func resolve(path string, links *int) (string, error) {
	if path == "/" {
		return path, nil
	}
	parent, err := resolve(filepath.Dir(path), links)
	if err != nil {
		return "", err
	}
	path = filepath.Join(parent, filepath.Base(path))
	target, err := os.Readlink(path)
	if err != nil {
		return path, nil //nolint:nilerr // A path that is not a symlink resolves to itself.
	}
	*links++
	if *links > maxLinks {
		return "", &os.PathError{Op: "resolve", Path: path, Err: syscall.ELOOP}
	}
	if !filepath.IsAbs(target) {
		target = filepath.Join(parent, target)
	}
	return resolve(filepath.Clean(target), links)
}
