//go:build linux || darwin

package osmount

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// ErrBusy means that a mount cannot end because a program is using it.
var ErrBusy = errors.New("the mount is in use")

// A Claim locks an empty directory for a mount that is about to be made, so
// that two cannot start on it at once.
type Claim struct {
	// Dir is the resolved path.
	Dir string
	// Cleared says that a dead mount was taken off it.
	Cleared bool

	cover   bool
	lock    *os.File
	created []string // deepest first
}

// Prepare makes a resolved path fit to mount on. It creates the directory if
// need be and clears a dead mount of ours. It refuses a live one and, unless
// cover is set, a directory that has entries or holds any other mount.
func Prepare(dir string, cover bool) (*Claim, error) {
	c := &Claim{Dir: dir, cover: cover}
	if err := c.prepare(); err != nil {
		c.Abandon()
		return nil, err
	}
	return c, nil
}

func (c *Claim) prepare() (err error) {
	if err := c.vacate(); err != nil {
		return err
	}
	for p := c.Dir; absent(p); p = filepath.Dir(p) {
		c.created = append(c.created, p)
	}
	if err := os.MkdirAll(c.Dir, 0o777); errors.Is(err, unix.ENOTDIR) {
		return fmt.Errorf("mount point %s is not a directory", c.Dir)
	} else if err != nil {
		return fmt.Errorf("cannot create the mount point: %w", err)
	}
	if c.lock, err = os.Open(c.Dir); err != nil {
		return fmt.Errorf("cannot use the mount point: %w", err)
	}
	if errors.Is(unix.Flock(int(c.lock.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
		c.created = nil
		return fmt.Errorf("another mount is starting on %s", c.Dir)
	}
	// Another mount may have been completed while this one waited for the lock.
	if err := c.vacate(); err != nil {
		return err
	}
	if names, _ := c.lock.Readdirnames(1); len(names) > 0 && !c.cover {
		return fmt.Errorf("mount point %s is not empty: choose another, or hide its files with -o nonempty", c.Dir)
	}
	return nil
}

func absent(path string) bool {
	_, err := os.Lstat(path)
	return errors.Is(err, os.ErrNotExist)
}

// vacate clears our dead mounts from the directory, and refuses any other.
func (c *Claim) vacate() error {
	for {
		e, mounted, err := At(c.Dir)
		switch {
		case err != nil:
			return err
		case !mounted, !e.Ours && c.cover:
			return nil
		case e.Type == "autofs": // An automount point waits for this very mount.
			return nil
		case !e.Ours:
			return fmt.Errorf("%s is already mounted (%s): choose another directory, or cover it with -o nonempty", c.Dir, e.Type)
		case !e.Dead():
			return fmt.Errorf("%s is already mounted: run `erisfs unmount %[1]s` or choose another directory", c.Dir)
		}
		if err := Detach(c.Dir); err != nil {
			return fmt.Errorf("clearing a dead mount: %w", err)
		}
		c.Cleared = true
	}
}

// Release ends the claim, once the mount is made.
func (c *Claim) Release() {
	if c.lock != nil {
		c.lock.Close()
	}
	c.lock, c.created = nil, nil
}

// Abandon ends the claim and removes the directories that it created. After
// Release it does nothing.
func (c *Claim) Abandon() {
	for _, dir := range c.created {
		_ = unix.Rmdir(dir) // It stays if something has been put in it.
	}
	c.Release()
}

// Hides reports whether a mount on the resolved directory dir would lie over
// path, or over a symlink on the way to it.
func Hides(dir, path string) bool {
	path, err := filepath.Abs(path)
	if err != nil {
		return false
	}
	for ; path != "/"; path = filepath.Dir(path) {
		if p, err := Resolve(path); err == nil && strings.HasPrefix(p+"/", strings.TrimSuffix(dir, "/")+"/") {
			return true
		}
	}
	return false
}
