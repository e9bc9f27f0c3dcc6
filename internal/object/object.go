// Package object is what lies under the stores that keep files: a place with
// named objects, whose bytes are read by range. A directory, a web server and a
// bucket each provide one, and know nothing of what the objects mean. Code that
// keeps more than single blocks in a store is written once, against this package.
//
// Like a block store, an object store is not trusted. Its errors wrap
// eris.ErrMissing, eris.ErrDamaged, eris.ErrUnreachable, the refusals of package
// store, or the context's error. Open and Write give up early and leave retries to
// the caller. Create, List and Delete, which a caller cannot resume, repeat their
// own requests where the store is remote.
package object

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/erisfs/erisfs/eris"
)

// A Name is the path of an object below the top of its store, with slashes and
// without empty, "." or ".." elements.
type Name string

// Check returns an error that wraps fs.ErrInvalid unless n has the form of a Name.
// Backslashes and colons are refused too, since Windows gives them a meaning.
func (n Name) Check() error {
	if n == "." || !fs.ValidPath(string(n)) || strings.ContainsAny(string(n), "\\:\x00") {
		return fmt.Errorf("%.100q is not the name of an object: %w", n, fs.ErrInvalid)
	}
	return nil
}

// ToEnd is the length of a [Range] that reaches the end of the object.
const ToEnd = -1

// A Range selects the bytes to read. It may reach past the end of the object.
type Range struct {
	Offset, Length int64
	// Fresh asks caches on the way to check with the origin.
	Fresh bool
}

// Whole selects all of an object.
var Whole = Range{Length: ToEnd}

// A Body is the answer to a read. A host may send other bytes than were asked
// for, such as the whole object, so the caller goes by Offset. An answer that is
// cut short ends with an error that wraps eris.ErrUnreachable, never with io.EOF.
type Body struct {
	io.ReadCloser
	// Offset is the position in the object of the first byte.
	Offset int64
	// Size is the length of the whole object, or -1 if the host does not say.
	Size int64
	// Partial is set if the host says that it sends a range, and not the whole object.
	Partial bool
}

// Info describes an object in a listing.
type Info struct {
	Name Name
	Size int64
}

// A Reader reads objects. It is safe for concurrent use.
type Reader interface {
	// Open starts to read a range. The caller closes the Body.
	Open(ctx context.Context, name Name, r Range) (Body, error)
}

// A Store also writes, lists and deletes objects. An object appears whole, and is
// durable when the call that wrote it returns. These calls take no lock, so that
// clean-up can make them too: a writer holds the block store's store.Guard itself.
type Store interface {
	Reader
	// Write stores an object, in place of any with that name.
	Write(ctx context.Context, name Name, data []byte) error
	// Create stores an object unless one has that name. Of several racing calls
	// one succeeds, and the others return store.ErrExists. A store that cannot
	// promise this returns store.ErrNoRecords.
	Create(ctx context.Context, name Name, data []byte) error
	// List passes each object below a folder to yield, in any order, and stops at
	// the first error. The empty name is the top. A missing folder has no objects.
	// Names start at the top, and yield may delete what it was passed before.
	List(ctx context.Context, folder Name, yield func(Info) error) error
	// Delete removes objects. One that is gone already is no error.
	Delete(ctx context.Context, names []Name) error
}

// A Source is a block store that lies on objects. Find it with store.As. The
// Reader is also a [Store] if the place can be written and listed.
type Source interface {
	Objects() Reader
}

// A Directory is a block store that is a folder on this machine, and so is cheap
// to read. Find it with store.As.
type Directory interface {
	eris.Getter
	Source
	// Path returns the absolute path of the folder, which may not exist yet.
	Path() string
}
