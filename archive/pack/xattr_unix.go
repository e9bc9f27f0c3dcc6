//go:build linux || darwin

package pack

import (
	"errors"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/archive"
)

func (f file) xattrs() ([]archive.Xattr, error) {
	return readXattrs(
		func(p []byte) (int, error) { return unix.Flistxattr(int(f), p) },
		func(name string, p []byte) (int, error) { return unix.Fgetxattr(int(f), name, p) })
}

// xattrsOf is for entries that must not be opened. Those can only be asked by path.
func (d folder) xattrsOf(entry string) ([]archive.Xattr, error) {
	path := d.file.Name() + "/" + entry
	if len(path) >= unix.PathMax && runtime.GOOS == "linux" {
		path = "/proc/self/fd/" + strconv.Itoa(int(d.descriptor)) + "/" + entry
	}
	return readXattrs(
		func(p []byte) (int, error) { return unix.Llistxattr(path, p) },
		func(name string, p []byte) (int, error) { return unix.Lgetxattr(path, name, p) })
}

func readXattrs(list func([]byte) (int, error), get func(string, []byte) (int, error)) ([]archive.Xattr, error) {
	text, err := sized(list)
	if errors.Is(err, unix.ENOTSUP) || errors.Is(err, unix.ENOSYS) || err == nil && text == "" {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	names := strings.Split(strings.TrimSuffix(text, "\x00"), "\x00")
	slices.Sort(names)
	var xattrs []archive.Xattr
	for _, name := range slices.Compact(names) {
		value, err := sized(func(p []byte) (int, error) { return get(name, p) })
		if errors.Is(err, unix.ENODATA) {
			continue // removed since it was listed
		} else if err != nil {
			return nil, err
		}
		xattrs = append(xattrs, archive.Xattr{Name: name, Value: value})
	}
	return xattrs, nil
}

// sized makes a system call twice: with no buffer to learn the size, and then with one.
func sized(call func([]byte) (int, error)) (string, error) {
	for attempt := 0; ; attempt++ {
		n, err := uninterrupted(func() (int, error) { return call(nil) })
		if err != nil || n == 0 {
			return "", err
		}
		buffer := make([]byte, n)
		n, err = uninterrupted(func() (int, error) { return call(buffer) })
		if !errors.Is(err, unix.ERANGE) || attempt == 8 {
			return string(buffer[:max(n, 0)]), err
		}
	}
}
