//go:build !linux && !darwin

package extract

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/erisfs/erisfs/archive"
)

// folder is an open directory. os.Root keeps every name inside it. Times are the
// only metadata that is restored, and hard links become copies.
type folder struct{ root *os.Root }

var errName = errors.New("this system allows no such name")

func isFatal(err error) bool {
	return !errors.Is(err, fs.ErrExist) && !errors.Is(err, fs.ErrPermission) && !errors.Is(err, errName) && !errors.Is(err, errors.ErrUnsupported)
}

func checkName(name string) error {
	if !filepath.IsLocal(name) || filepath.Separator == '\\' && strings.ContainsAny(name, `\:*?"<>|`) {
		return errName
	}
	return nil
}

func openFolder(path string) (folder, error) {
	root, err := os.OpenRoot(path)
	return folder{root}, err
}

func (f folder) open(name string) (folder, error) {
	if info, err := f.root.Lstat(name); err == nil && !info.IsDir() {
		return folder{}, fs.ErrExist
	}
	root, err := f.root.OpenRoot(name)
	return folder{root}, err
}

func (f folder) close() { _ = f.root.Close() } // nothing was written through it

func (folder) resetAccess(bool) {}

func (f folder) has(name string) bool {
	_, err := f.root.Lstat(name)
	return err == nil
}

func (f folder) mkdir(name string) error {
	if err := checkName(name); err != nil {
		return err
	}
	return f.root.Mkdir(name, 0o777)
}

func (f folder) unlink(name string) error { return f.root.Remove(name) }

func (f folder) replace(from, to string) error {
	if err := checkName(to); err != nil {
		return err
	}
	return f.root.Rename(from, to)
}

func (folder) link(string, folder, string) error { return errors.ErrUnsupported }

func (f folder) create(name string, m metadata) (*os.File, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	return f.root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, fs.FileMode(m.Perm&0o777|0o200))
}

func (f folder) makeSpecial(name string, a archive.Attr, target string) error {
	if a.Type != archive.TypeSymlink {
		return fmt.Errorf("making a %s: %w", a.Type, errors.ErrUnsupported)
	}
	if err := checkName(name); err != nil {
		return err
	}
	if err := f.root.Symlink(filepath.FromSlash(target), name); err != nil {
		return refusal{err} // Windows asks for a privilege
	}
	return nil
}

func (f folder) restoreSelf(m metadata) error { return f.restoreFile(".", nil, m) }

func (folder) restoreSpecial(string, metadata) error { return nil }

func (f folder) restoreFile(name string, _ *os.File, m metadata) error {
	if err := f.root.Chtimes(name, m.ModTime, m.ModTime); err != nil {
		return refusal{err}
	}
	return nil
}
