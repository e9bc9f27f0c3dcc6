package store

import (
	"context"
	"errors"

	"github.com/erisfs/erisfs/eris"
)

// Listed is one copy of a block, as a [Collector] found it.
type Listed struct {
	Ref eris.Reference
	// Size is its length in the store, which may be wrong.
	Size int64
	// Place tells the store that listed it which copy this is.
	Place string
}

// A Collector is a store that can be cleaned up.
type Collector interface {
	// List passes each block to yield, one at a time and in any order, and stops
	// at the first error. It passes nothing that is not named and placed like a
	// block of this store. Yield may delete what it was passed before.
	List(ctx context.Context, yield func(Listed) error) error
	// Delete removes listed blocks. One that is gone already is no error.
	Delete(ctx context.Context, blocks []Listed) error
	// ListSeries returns the series of which the store has records.
	ListSeries(ctx context.Context) ([]Series, error)
}

var (
	// ErrBusy means that the other kind of user has a [Guard].
	ErrBusy = errors.New("store is busy")
	// ErrUnguarded means that a store cannot keep writers and clean-up apart.
	ErrUnguarded = errors.New("store cannot keep writers out")
)

// A Guard is a store that keeps writers and clean-up apart, across processes.
// Neither method waits: both return ErrBusy instead. What a process holds ends
// with it, however it dies.
type Guard interface {
	// Hold keeps clean-up out until release is called. A writer holds the store
	// from before its first Has or Put until what it wrote is recorded as wanted.
	Hold() (release func(), err error)
	// Exclude keeps writers and other clean-up out until release is called. If
	// there may be writers that it cannot see, it returns ErrUnguarded together
	// with a release for those that it can.
	Exclude() (release func(), err error)
}
