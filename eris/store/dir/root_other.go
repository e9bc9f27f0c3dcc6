//go:build !linux

package dir

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/erisfs/erisfs/eris"
)

// A root is a directory, reached by its path each time.
type root struct{ path string }

func openRoot(path string) (*root, error) {
	if _, err := os.Stat(path); err != nil {
		return nil, err
	}
	return &root{path}, nil
}

func (r *root) close() error   { return nil }
func (r *root) replaced() bool { return probe(r.path).absent() }

// A probe checks whether a directory is missing.
type probe string

func newProbe(path string) probe { return probe(path) }

func (p probe) absent() bool {
	_, err := os.Stat(string(p))
	return errors.Is(err, fs.ErrNotExist)
}

func (r *root) join(file *name) string { return filepath.Join(r.path, file.String()) }

// read fills buf with a whole file and returns its length.
func (r *root) read(file *name, buf []byte) (int, error) {
	size, err := r.size(file)
	if err != nil {
		return 0, err
	}
	if size > len(buf) {
		return 0, errNoBlock
	}
	f, err := os.Open(r.join(file))
	if err != nil {
		return 0, err
	}
	defer f.Close()
	return io.ReadFull(f, buf[:size])
}

func (r *root) size(file *name) (int, error) {
	info, err := os.Stat(r.join(file))
	if err != nil {
		return 0, err
	}
	if !info.Mode().IsRegular() || info.Size() > int64(eris.Size32K) {
		return 0, errNoBlock
	}
	return int(info.Size()), nil
}

// publish writes data to temp and renames that to file.
func (r *root) publish(temp, file *name, data []byte) error {
	f, err := os.OpenFile(r.join(temp), os.O_WRONLY|os.O_CREATE|os.O_EXCL, fileMode)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	err = errors.Join(err, syncFile(f), f.Close())
	if err == nil {
		err = os.Rename(f.Name(), r.join(file))
	}
	if err != nil {
		os.Remove(f.Name())
	}
	return err
}

func (r *root) makeParents(file *name) error {
	return os.MkdirAll(filepath.Dir(r.join(file)), dirMode)
}
