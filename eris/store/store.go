package store

import (
	"context"
	"errors"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/storeerr"
)

// Why a store refuses. Asking again does not help.
var (
	// ErrReadOnly means that a store takes no writes.
	ErrReadOnly = errors.New("store is read-only")
	// ErrDenied means that a store wants credentials, or other ones. On a read
	// it comes together with eris.ErrMissing, since hosts also answer so for
	// what they do not have.
	ErrDenied = storeerr.ErrDenied
)

// A Store keeps blocks of any valid size. It is safe for concurrent use. It
// never sees a key, does not check what it reads, and makes one attempt at each
// call: checks and retries are the business of wrappers.
type Store interface {
	eris.Getter
	eris.Putter

	// Has reports for each reference whether the store seems to hold the block.
	Has(ctx context.Context, refs []eris.Reference) ([]bool, error)
	// Sync returns once all that was put will survive a crash.
	Sync(ctx context.Context) error
	// Close releases the store's files and connections. It does not sync.
	Close() error
	// String names the store for messages, without credentials.
	String() string
}
