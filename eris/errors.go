package eris

import (
	"errors"
	"io"
)

// Errors for a block that could not be read.
var (
	// ErrMissing means that a store answered, and does not hold the block.
	ErrMissing = errors.New("block is missing")
	// ErrDamaged means that a store gave bytes that do not match the reference.
	ErrDamaged = errors.New("block is damaged")
	// ErrUnreachable means that a store gave no answer about the block.
	ErrUnreachable = errors.New("store is unreachable")
)

// Errors for a capability that gives no content.
var (
	// ErrMalformed means that some text or bytes are not a capability.
	ErrMalformed = errors.New("not a valid ERIS capability")
	// ErrWrongKey means that intact blocks do not decrypt to an ERIS tree: the
	// capability's key, level or block size is wrong, or the encoder was.
	ErrWrongKey = errors.New("wrong or damaged URN")
	// ErrVerifyOnly means that a verification capability was used for reading.
	ErrVerifyOnly = errors.New("this is a verification capability: it can verify and copy, but not read")
	// ErrTooLarge means that content is larger than its encoding allows.
	ErrTooLarge = errors.New("content is too large")
)

// maskedEOF wraps the error of a broken connection so that it no longer matches
// io.EOF, which a caller would take for the end of the content. It matches all
// else that its cause does.
type maskedEOF struct{ cause error }

func (e maskedEOF) Error() string { return e.cause.Error() }

func (e maskedEOF) Is(target error) bool { return target != io.EOF && errors.Is(e.cause, target) }

func (e maskedEOF) As(target any) bool { return errors.As(e.cause, target) }
