package store

import (
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/storeerr"
)

// ErrMisconfigured comes together with eris.ErrUnreachable when asking again
// cannot help, as with a certificate that is not trusted.
var ErrMisconfigured = storeerr.ErrMisconfigured

// A BusyError is a store's request to be asked again later. It counts as
// eris.ErrUnreachable.
type BusyError struct {
	// After is how long the store wants to be left alone, or 0 if it did not say.
	After time.Duration
	// Err is what the store answered.
	Err error
}

func (e *BusyError) Error() string {
	if e.Err == nil {
		return "store is busy"
	}
	return e.Err.Error()
}

// Unwrap returns what the store answered.
func (e *BusyError) Unwrap() error { return e.Err }

// Is reports whether target is eris.ErrUnreachable.
func (e *BusyError) Is(target error) bool { return target == eris.ErrUnreachable }

// RetryAfter returns e.After.
func (e *BusyError) RetryAfter() time.Duration { return e.After }

func failAll(blocks []eris.Block, err error) {
	for i := range blocks {
		blocks[i].Err = err
	}
}
