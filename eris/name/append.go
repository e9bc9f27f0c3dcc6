package name

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// ErrConflict means that a store holds another revision of the same number.
var ErrConflict = errors.New("another writer got there first")

// Append adds a revision to a store that holds the one before it. Of writers
// that race with different revisions, one succeeds and the others get
// ErrConflict. Appending the same revision again is no error.
//
// The caller must first make the revision's blocks durable in that store.
func Append(ctx context.Context, to store.Recorder, r Record) error {
	if previous := r.Previous(); previous.Number > 0 {
		id := store.RecordID{Series: r.id.Series, Number: previous.Number}
		stored, err := Fetch(ctx, to, id)
		switch {
		case errors.Is(err, eris.ErrMissing):
			return fmt.Errorf("%w: revision %d needs revision %d before it", ErrGap, r.id.Number, id.Number)
		case err != nil:
			return err
		case stored.Head() != previous:
			return fmt.Errorf("%w: the store has another revision %d", ErrFork, id.Number)
		}
	}
	// A writer that took a gap for the end must not fill it with another revision.
	next, err := Fetch(ctx, to, store.RecordID{Series: r.id.Series, Number: r.id.Number + 1})
	switch {
	case err == nil && next.Previous() != r.Head():
		return fmt.Errorf("%w: the store has a revision %d, which continues another revision %d", ErrConflict, next.id.Number, r.id.Number)
	case err != nil && !errors.Is(err, eris.ErrMissing) && !errors.Is(err, ErrInvalid):
		return err
	}
	err = to.CreateRecord(ctx, r.id, r.data)
	if !errors.Is(err, store.ErrExists) {
		return err
	}
	stored, err := to.Record(ctx, r.id)
	if err != nil && !errors.Is(err, eris.ErrDamaged) {
		return fmt.Errorf("revision %d exists already, and cannot be read: %w", r.id.Number, err)
	}
	if bytes.Equal(stored, r.data) {
		return nil
	}
	if _, err := Check(r.id, stored); err != nil {
		return fmt.Errorf("%w; delete that file from the store and try again", err)
	}
	return fmt.Errorf("%w: revision %d exists already", ErrConflict, r.id.Number)
}
