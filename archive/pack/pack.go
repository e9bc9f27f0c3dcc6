// Package pack turns a directory, or another archive, into ERIS blocks.
//
// A [Source] yields the items of a tree in a fixed order: [Dir] and [Paths] read them from
// disk, and [Tree] from an archive such as a plain tar. [Encode] streams them
// through an archive.Writer into an eris.Writer. The result depends only on the
// items and the options, so a tar and the directory it was made from give one URN.
package pack

import (
	"context"
	"io"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
)

// A Source passes the items of a tree to add, in tree order, and stops at its
// first error.
type Source func(ctx context.Context, add func(archive.Item) error) error

// Options says what a Source leaves out and changes. The zero value is nothing.
type Options struct {
	Exclude *Patterns
	// ModTime and Owner, unless nil, replace those of every item.
	ModTime *time.Time
	Owner   *Owner
	// SkipUnreadable leaves out what cannot be read, where otherwise Dir fails.
	SkipUnreadable bool
	// Stores are paths that Dir leaves out if it meets them under any name.
	Stores []string
	// Scratch are paths in the tree of files that come and go as a store is
	// written. Dir leaves them out without notice.
	Scratch []string
	// ListOnly tells Dir that the data of the items will not be read, so that it reads none ahead.
	ListOnly bool
	// Stamps, unless nil, takes 16 bytes from Dir for each file, to be given back in a later Previous.
	Stamps io.Writer
	// Previous, unless nil, lets Dir pass over the data of files that are unchanged.
	Previous *Previous
	// Notify, unless nil, is called for each file that is not packed as it was found.
	Notify func(Notice)
	// Progress, unless nil, is called with each count of file data that is packed.
	Progress func(bytes int64)
}

// Owner is a user and a group.
type Owner struct{ UID, GID uint32 }

// Notice describes a file that is not packed as it was found.
type Notice struct {
	Path  string
	Event Event
	// Err is the cause of an Unreadable.
	Err error
}

// Event is what happened to a file.
type Event uint8

// The events.
const (
	// Changed means that a file is packed, but changed while it was read. If a
	// large file shrank, its missing end is stored as zeros.
	Changed Event = iota + 1
	// Vanished means that a name was removed or replaced after it was listed, and is left out.
	Vanished
	// Unreadable means that something is left out under SkipUnreadable.
	Unreadable
	// IsStore means that one of Options.Stores is left out.
	IsStore
)

// Encode writes a source as a container into ERIS blocks. The caller must sync
// the store before relying on the capability.
func Encode(ctx context.Context, to eris.Putter, source Source, encoding eris.Options, container archive.WriterOptions) (eris.Capability, error) {
	ctx, abandon := context.WithCancel(ctx)
	defer abandon()
	blocks, err := eris.NewWriter(ctx, to, encoding)
	if err != nil {
		return eris.Capability{}, err
	}
	w, err := archive.NewWriter(ctx, blocks, container)
	if err != nil {
		return eris.Capability{}, err
	}
	err = source(ctx, w.Add)
	for _, closeWriter := range []func() error{w.Close, blocks.Close} {
		if err != nil {
			abandon()
		}
		if closeErr := closeWriter(); err == nil {
			err = closeErr
		}
	}
	if err != nil {
		return eris.Capability{}, err
	}
	return blocks.Capability(), nil
}
