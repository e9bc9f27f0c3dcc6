// Package storeerr classifies the errors of stores: whether asking again may
// help, and which of several errors for one block to report. It lies below
// package store, which exports its two errors under the same names.
package storeerr

import (
	"errors"

	"github.com/erisfs/erisfs/eris"
)

// See the errors of the same names in package store.
var (
	ErrDenied        = errors.New("access denied")
	ErrMisconfigured = errors.New("check the store's settings")
)

// Transient reports whether a store may answer if it is asked again.
func Transient(err error) bool {
	return errors.Is(err, eris.ErrUnreachable) && !errors.Is(err, ErrMisconfigured)
}

// Absent reports whether a store answered, and had no sound copy.
func Absent(err error) bool {
	s := severityOf(err)
	return s >= missing && s <= damaged
}

// Worse picks the one to report of two errors for the same block, so that a block
// is missing only if every place says so. Between equals it picks the second.
func Worse(a, b error) error {
	if severityOf(a) > severityOf(b) {
		return a
	}
	return b
}

// A severity orders errors by how much doubt they leave that a block is missing.
type severity int

const (
	none severity = iota
	missing
	denied
	damaged
	misconfigured
	unreachable
	other // such as the context's error
)

func severityOf(err error) severity {
	switch {
	case err == nil:
		return none
	case Transient(err):
		return unreachable
	case errors.Is(err, eris.ErrUnreachable):
		return misconfigured
	case errors.Is(err, eris.ErrDamaged):
		return damaged
	case !errors.Is(err, eris.ErrMissing):
		return other
	case errors.Is(err, ErrDenied):
		return denied
	}
	return missing
}
