package erisfs

import (
	"errors"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/termtext/redact"
)

// Errors to test for with [errors.Is]. Reads from an [FS] give the first three too.
var (
	// ErrMissing means that the stores answered, and none has a block that is needed.
	ErrMissing = eris.ErrMissing
	// ErrDamaged means that a store gave a wrong block, and none gave the right one.
	ErrDamaged = eris.ErrDamaged
	// ErrUnreachable means that a store gave no answer. A later try may succeed.
	ErrUnreachable = eris.ErrUnreachable
	// ErrChanged means that files changed or vanished during a [Pack].
	ErrChanged = errors.New("files changed while they were packed")
)

// withoutSecrets keeps keys and passwords out of an error's text. They get into
// it when an argument is given in the wrong place.
func withoutSecrets(err error) error {
	if err == nil || redact.Secrets(err.Error()) == err.Error() {
		return err
	}
	return redactedError{err}
}

type redactedError struct{ cause error }

func (e redactedError) Error() string { return redact.Secrets(e.cause.Error()) }

func (e redactedError) Unwrap() error { return e.cause }
