package eris

import (
	"errors"
	"io"
)

// Why a block could not be had.
var (
	// ErrMissing means that a store answered, and does not hold the block.
	ErrMissing = errors.New("block is missing")
	// ErrDamaged means that a store gave bytes that do not match the reference.
	ErrDamaged = errors.New("block is damaged")
	// ErrUnreachable means that a store gave no answer about the block.
	ErrUnreachable = errors.New("store is unreachable")
)

// Why a capability gives no content.
var (
	// ErrMalformed means that some text or bytes are not a capability.
	ErrMalformed = errors.New("not a valid ERIS capability")
	// ErrWrongKey means that sound blocks do not decrypt to an ERIS tree: the
	// capability's key, level or block size is wrong, or the encoder was.
	ErrWrongKey = errors.New("wrong or damaged URN")
	// ErrVerifyOnly means that a verification capability was used for reading.
	ErrVerifyOnly = errors.New("this is a verification capability: it can verify and copy, but not read")
	// ErrTooLarge means that content is larger than its encoding allows.
	ErrTooLarge = errors.New("content is too large")
)

// hungUp hides the io.EOF within the error of a broken connection, which
// whoever reads content would take for its end. All else in it can still be matched.
type hungUp struct{ cause error }

func (e hungUp) Error() string { return e.cause.Error() }

func (e hungUp) Is(target error) bool { return target != io.EOF && errors.Is(e.cause, target) }

func (e hungUp) As(target any) bool { return errors.As(e.cause, target) }
