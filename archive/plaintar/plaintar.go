// Package plaintar shows an uncompressed tar as a tree, by reading its headers only.
//
// It reads the V7, ustar, GNU and PAX forms, with sparse files, xattrs and ACLs.
// Names are normalised, the last entry of a name wins, and directories that
// are only implied belong to root, with mode 0755 and the time 2000-01-01.
// The index stays in memory, at about 100 bytes an entry.
package plaintar

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/internal/readahead"
)

// Limits on a tar, beyond those of every Tree.
const (
	maxEntries    = 40_000_000 // headers and implied directories
	maxMetadata   = 1 << 30    // bytes of names, targets, xattrs and sparse maps
	maxExtension  = 16 << 20   // bytes of extended headers for one entry
	maxGlobal     = 16 << 10   // bytes of global PAX records, which every entry reads
	maxExtents    = 1 << 20    // in one file
	maxFileSize   = 1 << 60
	maxSeconds    = 1 << 55
	maxXattrName  = 255
	maxXattrValue = 64 << 10
)

// budget counts what a tar has cost so far.
type budget struct{ entries, implied, bytes int }

// imply counts a directory that has no header. One long path implies thousands,
// so without a bound of their own a few megabytes of tar would fill gigabytes.
func (b *budget) imply() error {
	const free, perHeader = 1 << 18, 16
	headers := b.entries - b.implied
	b.implied++
	if b.implied > free+perHeader*headers {
		return fmt.Errorf("the tar's paths imply over %d directories, and %d for each header", free, perHeader)
	}
	return b.spend(1, 0)
}

func (b *budget) spend(entries, bytes int) error {
	b.entries, b.bytes = b.entries+entries, b.bytes+bytes
	if b.entries > maxEntries || b.bytes > maxMetadata {
		return fmt.Errorf("the tar is over the limit of %d headers or %d MiB of names and attributes", maxEntries, maxMetadata>>20)
	}
	return nil
}

// Open reads every header of a tar. It gives archive.ErrFormat for other
// content, and archive.ErrMalformed, naming the entry, for a tar that is cut
// short, is damaged or has a name with "..".
func Open(ctx context.Context, src archive.Source) (archive.Tree, error) {
	b := newBuilder()
	s := scanner{in: newWindow(src), global: records{}, budget: &b.budget}
	if h, err := s.in.block(ctx, 0); errors.Is(err, errCut) || err == nil && !IsHeader(h[:]) && *h != (header{}) {
		return nil, fmt.Errorf("%w: it does not start with a tar header", archive.ErrFormat)
	} else if err != nil {
		return nil, locateError(err, "", "")
	}
	for previous := ""; ; previous = s.name {
		m, err := s.next(ctx)
		if errors.Is(err, io.EOF) {
			b.end = s.pos
			return b.finish(readahead.Wrap(src)), nil
		}
		if err == nil {
			err = b.add(&m)
		}
		if err != nil {
			return nil, locateError(err, s.name, previous)
		}
	}
}

// locateError adds to an error where in the tar it arose.
func locateError(err error, name, previous string) error {
	if failed, ok := errors.AsType[sourceError](err); ok {
		return fmt.Errorf("reading tar headers: %w", failed.error)
	}
	switch {
	case name != "":
		return fmt.Errorf("%w: tar entry %.300q: %w", archive.ErrMalformed, name, err)
	case previous != "":
		return fmt.Errorf("%w: after tar entry %.300q: %w", archive.ErrMalformed, previous, err)
	}
	return fmt.Errorf("%w: at the first tar entry: %w", archive.ErrMalformed, err)
}
