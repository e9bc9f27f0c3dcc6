// Package zipreader shows a zip as a tree, for packing.
//
// The central directory alone says what a zip holds. Open reads it whole, checks
// that no two entries share bytes, and keeps it in memory. Names are normalised as
// those of a tar are: the last entry of a name wins, and directories that are only
// implied belong to root, with mode 0755 and the time 2000-01-01.
//
// Package archive/zip is not used, since it cannot find a Zip64 directory after
// other data, and does not say where an entry starts.
package zipreader

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"golang.org/x/text/encoding"

	"github.com/erisfs/erisfs/archive"
)

// Limits on a zip, beyond those of every Tree.
const (
	maxEntries   = 4_000_000
	maxDirectory = 1 << 30 // bytes of central directory
	maxData      = 1 << 50 // bytes in all files together
	// One long path implies thousands of directories, so they have a limit of their own.
	maxImplied = 1 << 20
)

// Options says how to read a zip.
type Options struct {
	// Charset, unless nil, is that of the names that the zip does not mark as UTF-8.
	Charset encoding.Encoding
	// Guessed, unless nil, is told of each name that was read as code page 437 for want of a Charset.
	Guessed func(name string)
}

// Open reads the directory of a zip. It gives archive.ErrFormat for other content,
// and otherwise archive.ErrMalformed or archive.ErrUnsupported, naming the entry.
//
// A file is cheap to read only from start to end. The read that reaches the end
// fails if the file's checksum is wrong.
func Open(ctx context.Context, file *io.SectionReader, o Options) (archive.Tree, error) {
	dir, err := findDirectory(file)
	if err != nil {
		return nil, err
	}
	t := &tree{data: dataReader{file: file}}
	var entries []*entry
	var total int64
	for h, err := range dir.headers(file) {
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		e, err := newEntry(h, o)
		if err == nil {
			err = e.locate(file, dir)
		}
		if err != nil {
			return nil, e.blame(err)
		}
		entries, total = append(entries, e), total+e.size
		if total > maxData {
			return nil, fmt.Errorf("%w: the zip's files claim over %d TiB", archive.ErrUnsupported, maxData>>40)
		}
	}
	if err := checkOverlaps(entries); err != nil {
		return nil, err
	}
	if err := t.build(ctx, entries); err != nil {
		return nil, err
	}
	return t, nil
}

// checkOverlaps refuses entries that share bytes, by which a small zip can claim petabytes.
func checkOverlaps(entries []*entry) error {
	byOffset := slices.SortedStableFunc(slices.Values(entries), func(a, b *entry) int { return cmp.Compare(a.headerAt, b.headerAt) })
	for i := 1; i < len(byOffset); i++ {
		if before, e := byOffset[i-1], byOffset[i]; e.headerAt < before.dataAt+before.storedSize {
			return e.blame(fmt.Errorf("it overlaps %.300q", before.path))
		}
	}
	return nil
}

// unsupportedError is a feature of a sound zip that this package lacks.
type unsupportedError string

func (e unsupportedError) Error() string { return string(e) }

// blame names an entry in an error.
func (e *entry) blame(err error) error {
	kind := archive.ErrMalformed
	if errors.As(err, new(unsupportedError)) {
		kind = archive.ErrUnsupported
	}
	return fmt.Errorf("%w: zip entry %.300q: %w", kind, e.path, err)
}
