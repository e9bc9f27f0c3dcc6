package store

import (
	"errors"
	"time"

	"github.com/erisfs/erisfs/eris"
)

// ErrMisconfigured comes together with eris.ErrUnreachable when asking again
// cannot help, as with a certificate that is not trusted.
var ErrMisconfigured = errors.New("check the store's settings")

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

// transient reports whether a store may answer if it is asked again.
func transient(err error) bool {
	return errors.Is(err, eris.ErrUnreachable) && !errors.Is(err, ErrMisconfigured)
}

// worse picks, of two stores' errors for one block, the one to tell: a block is
// missing only if every store says so. Between equals it picks the second.
func worse(a, b error) error {
	if gravity(a) > gravity(b) {
		return a
	}
	return b
}

func gravity(err error) int {
	switch {
	case err == nil:
		return 0
	case errors.Is(err, eris.ErrUnreachable):
		if transient(err) {
			return 5
		}
		return 4
	case errors.Is(err, eris.ErrDamaged):
		return 3
	case errors.Is(err, eris.ErrMissing):
		if errors.Is(err, ErrDenied) {
			return 2
		}
		return 1
	default:
		return 6 // the context's error
	}
}

func failAll(blocks []eris.Block, err error) {
	for i := range blocks {
		blocks[i].Err = err
	}
}
