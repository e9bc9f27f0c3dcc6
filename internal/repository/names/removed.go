package names

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/repository/replica"
)

// ErrRemoved means that a revision's content was given up.
var ErrRemoved = errors.New("was removed")

// Removed returns the revisions whose content was given up: by the name's owner,
// as the stores say, or by this user. It never holds the newest.
func (r *Reader) Removed(ctx context.Context) name.Set {
	if r.Newest() < 2 {
		return nil
	}
	var removed name.Set
	for _, span := range r.allRemoved(ctx) {
		if span.First < r.Newest() {
			removed = append(removed, name.Range{First: span.First, Last: min(span.Last, r.Newest()-1)})
		}
	}
	return removed
}

// allRemoved asks the stores once for each Refresh. One that fails can only make
// more content count as wanted.
func (r *Reader) allRemoved(ctx context.Context) name.Set {
	if !r.haveRemovals {
		var err error
		r.removals, err = r.history.Removals(ctx)
		if err != nil && ctx.Err() == nil {
			r.options.Warn(fmt.Errorf("cannot tell whether revisions of %s were removed: %w", r.spec.Key, err))
		}
		r.haveRemovals = true
	}
	all := r.options.Forgotten.Union(r.forgotten)
	for _, removal := range r.removals {
		all = all.Union(removal.Revisions)
	}
	return all
}

// Kept returns those of some revisions whose content was not removed.
func (r *Reader) Kept(ctx context.Context, revisions []name.Revision) []name.Revision {
	if len(revisions) == 0 {
		return nil
	}
	removed := r.Removed(ctx)
	return slices.DeleteFunc(slices.Clone(revisions), func(rev name.Revision) bool { return removed.Contains(rev.Number) })
}

// Announce tells a store's readers which revisions were removed. With the write
// key it signs all that it knows of; otherwise it passes on the owner's signed removal.
func (r *Reader) Announce(ctx context.Context, s store.Store) error {
	if r.Newest() < 2 {
		return nil
	}
	all := r.allRemoved(ctx)
	var removal name.Removal
	for _, other := range r.removals {
		if other.Revisions.Covers(removal.Revisions) {
			removal = other
		}
	}
	if r.Level() == name.Write && !removal.Revisions.Covers(all) {
		signed, err := r.spec.Key.SignRemoval(all)
		if err != nil {
			return err
		}
		removal = signed
	}
	if len(removal.Revisions) == 0 {
		return nil
	}
	recorder, err := r.recorder(s)
	if err == nil {
		err = name.AppendRemoval(ctx, recorder, removal)
	}
	if err != nil {
		return fmt.Errorf("telling %s which revisions of %s were removed: %w", s, r.spec.Key, err)
	}
	return nil
}

// withLostHint adds advice to an error that comes from an old revision whose blocks are lost.
func withLostHint(ctx context.Context, err error, from eris.Getter, to []store.Store, old []name.Revision) error {
	lost := func(err error) bool { return errors.Is(err, eris.ErrMissing) || errors.Is(err, eris.ErrDamaged) }
	if !lost(err) {
		return err
	}
	for _, rev := range old {
		// The failed copy has already sent every block that exists, so this one sends none.
		_, why := replica.Copy(ctx, replica.Job{Roots: Roots([]name.Revision{rev})}, from, to)
		if lost(why) {
			return fmt.Errorf("%w; if revision %d is lost for good, `erisfs forget NAME@%[2]d` gives it up and keeps the name", err, rev.Number)
		}
	}
	return err
}
