// Package stamps keeps, for the archives packed last, the stamps by which package
// pack tells that a file has not changed since.
//
// Each archive has one record, named by a hash of its URN and the user. A record
// holds only hashes, so it gives away no key, name or size. It needs no checksum
// and no sync either: a stamp that is damaged matches no file, which is then read.
package stamps

import (
	"bufio"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/erisfs/erisfs/eris"
)

// The records used longest ago are deleted to keep within these limits. The newest always stays.
const (
	maxRecords = 256
	maxBytes   = 256 << 20
)

const (
	recordSuffix = ".stamps"
	draftSuffix  = ".draft"
	// A draft that was not written for staleAfter is taken to be that of a pack that was killed.
	staleAfter = 24 * time.Hour
)

// A Folder is the path of the directory of records.
type Folder string

// In returns the folder within a cache directory.
func In(cacheDir string) Folder { return Folder(filepath.Join(cacheDir, "quick")) }

// path depends on the user, since root sees xattrs that others do not.
func (f Folder) path(c eris.Capability) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "erisfs stamps 1 %d %s", os.Geteuid(), c.URN()))
	return filepath.Join(string(f), hex.EncodeToString(sum[:16])+recordSuffix)
}

// Open opens the record of an archive.
func (f Folder) Open(c eris.Capability) (*os.File, error) {
	_ = os.Chtimes(f.path(c), time.Time{}, time.Now()) // At worst it is deleted sooner.
	return os.Open(f.path(c))
}

// A Draft is a record being written. A failure to write it is told only by Keep,
// so that it never fails a pack.
type Draft struct {
	folder Folder
	file   *os.File
	buffer *bufio.Writer
}

// Create starts a record.
func (f Folder) Create() (*Draft, error) {
	if err := os.MkdirAll(string(f), 0o700); err != nil {
		return nil, err
	}
	file, err := os.CreateTemp(string(f), "*"+draftSuffix)
	if err != nil {
		return nil, err
	}
	return &Draft{f, file, bufio.NewWriter(file)}, nil
}

// Path returns where the draft lies.
func (d *Draft) Path() string { return d.file.Name() }

// Write never fails.
func (d *Draft) Write(p []byte) (int, error) {
	_, _ = d.buffer.Write(p) // Flush returns the error.
	return len(p), nil
}

// Keep makes the draft the record of an archive. It does not use package durable,
// whose syncs would slow every pack for a file that may be lost.
func (d *Draft) Keep(c eris.Capability) error {
	if err := errors.Join(d.buffer.Flush(), d.file.Close()); err != nil {
		return err
	}
	if err := os.Rename(d.file.Name(), d.folder.path(c)); err != nil {
		return err
	}
	d.folder.prune()
	return nil
}

// Discard removes the draft, unless it was kept.
func (d *Draft) Discard() {
	d.file.Close()
	os.Remove(d.file.Name())
}

func (f Folder) prune() {
	entries, _ := os.ReadDir(string(f)) // The next pack tries again.
	var records []fs.FileInfo
	for _, e := range entries {
		info, err := e.Info()
		switch {
		case err != nil:
		case strings.HasSuffix(e.Name(), recordSuffix):
			records = append(records, info)
		case strings.HasSuffix(e.Name(), draftSuffix) && time.Since(info.ModTime()) > staleAfter:
			os.Remove(filepath.Join(string(f), e.Name()))
		}
	}
	slices.SortFunc(records, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	var total int64
	for i, info := range records {
		total += info.Size()
		if i >= maxRecords || i > 0 && total > maxBytes {
			os.Remove(filepath.Join(string(f), info.Name()))
		}
	}
}
