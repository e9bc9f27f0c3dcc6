package bundle

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
)

// An edition is one file that has had the bundle's name. The zero value stands
// for a bundle that does not exist yet.
type edition struct {
	index
	file *os.File
	info fs.FileInfo
}

func openEdition(path string) (edition, error) {
	// Opening a FIFO would wait for a writer.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return edition{}, fmt.Errorf("%s: a bundle is read in place, so it must be a regular file", path)
	}
	e, err := openUnindexed(path)
	if err != nil {
		return edition{}, err
	}
	if e.index, err = readIndex(e.file, e.info.Size()); err != nil {
		return edition{}, errors.Join(fmt.Errorf("%s: %w", path, err), e.close())
	}
	return e, nil
}

func openUnindexed(path string) (edition, error) {
	file, err := os.Open(path)
	if err != nil {
		return edition{}, err
	}
	info, err := file.Stat()
	if err != nil {
		return edition{}, errors.Join(err, file.Close())
	}
	return edition{file: file, info: info}, nil
}

// refresh moves on to the file that is now at path, if that is another.
func (e *edition) refresh(path string) error {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) ||
		err == nil && e.file != nil && os.SameFile(info, e.info) && info.Size() == e.info.Size() {
		return nil
	}
	next, err := openEdition(path)
	if err != nil {
		return err
	}
	err = e.close()
	*e = next
	return err
}

func (e *edition) read(at extent, dst []byte) error { return at.read(e.file, e.info.Size(), dst) }

func (e *edition) close() error {
	file := e.file
	if file == nil {
		return nil
	}
	e.file = nil
	return file.Close()
}
