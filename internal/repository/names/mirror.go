package names

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/replica"
)

// auditWidth is how many records are read from a store at once.
const auditWidth = 32

// Target is a store to write to.
type Target struct {
	store.Store
	// URL is what the catalogue remembers the store by.
	URL string
}

// Roots returns where the blocks of some revisions are found, with any level of key.
func Roots(revisions []name.Revision) []replica.Root {
	roots := make([]replica.Root, len(revisions))
	for i, rev := range revisions {
		roots[i] = replica.ShadowRoot(rev.Verify)
	}
	return roots
}

// Contents returns what some revisions name, or nothing if they were opened without the read key.
func Contents(revisions []name.Revision) replica.Keys {
	contents := replica.Keys{}
	for _, rev := range revisions {
		if rev.Content != (eris.Capability{}) {
			contents[replica.ShadowRoot(rev.Verify)] = rev.Content
		}
	}
	return contents
}

// Audit returns those of the revisions that a store lacks or holds damaged.
func (r *Reader) Audit(ctx context.Context, s store.Store, revisions []name.Revision) ([]name.Revision, error) {
	recorder, err := r.recorder(s)
	if err != nil {
		return nil, err
	}
	sound := make([]bool, len(revisions))
	g, ctx := errgroup.WithContext(ctx)
	g.SetLimit(auditWidth)
	for i, rev := range revisions {
		g.Go(func() error {
			stored, err := name.Fetch(ctx, recorder, rev.ID())
			switch {
			case errors.Is(err, eris.ErrMissing), errors.Is(err, name.ErrInvalid):
				return nil
			case err == nil && stored.Head() != rev.Head():
				return r.explain(fmt.Errorf("%w: %s has another revision %d", name.ErrFork, s, rev.Number))
			}
			sound[i] = true
			return err
		})
	}
	if err := g.Wait(); err != nil {
		return nil, err
	}
	var lacking []name.Revision
	for i, rev := range revisions {
		if !sound[i] {
			lacking = append(lacking, rev)
		}
	}
	return lacking, nil
}

// Append writes revisions in order to a store, which must hold their blocks.
func (r *Reader) Append(ctx context.Context, s store.Store, revisions []name.Revision) error {
	recorder, err := r.recorder(s)
	if err != nil {
		return err
	}
	for _, rev := range revisions {
		if err := name.Append(ctx, recorder, rev.Record); err != nil {
			return fmt.Errorf("writing revision %d to %s: %w", rev.Number, s, err)
		}
	}
	return nil
}

// Mirrored counts what a mirror did for one store.
type Mirrored struct {
	replica.Copied
	Revisions int `json:"revisions,omitempty"`
}

// Mirror copies the history that Refresh found: first the blocks of its kept
// revisions, and then the revisions. The caller holds the targets against clean-up.
func (r *Reader) Mirror(ctx context.Context, from eris.Getter, to []Target, progress func(int64)) ([]Mirrored, error) {
	if r.Newest() == 0 {
		return nil, r.noRevisions()
	}
	revisions, err := r.All(ctx)
	if err != nil {
		return nil, err
	}
	lacking := make([][]name.Revision, len(to))
	stores := make([]store.Store, len(to))
	for i, t := range to {
		if lacking[i], err = r.Audit(ctx, t.Store, revisions); err != nil {
			return nil, err
		}
		stores[i] = t.Store
	}
	kept := r.Kept(ctx, revisions)
	copied, err := replica.Copy(ctx, replica.Job{Roots: Roots(kept), Listed: Contents(kept), Progress: progress}, from, stores)
	if err != nil {
		return nil, withLostHint(ctx, err, from, stores, kept[:len(kept)-1])
	}
	results := make([]Mirrored, len(to))
	for i, t := range to {
		if err := r.Announce(ctx, t.Store); err != nil {
			return nil, err
		}
		if err := r.Append(ctx, t.Store, lacking[i]); err != nil {
			return nil, err
		}
		r.noteWritten(ctx, t, r.seen)
		results[i] = Mirrored{copied[i], len(lacking[i])}
	}
	return results, nil
}

func (r *Reader) noteWritten(ctx context.Context, t Target, head name.Head) {
	// The revision is public now, so an interrupt must not leave it unrecorded.
	err := r.update(context.WithoutCancel(ctx), func(s *catalogue.Signed) error {
		if head.Number > s.Head.Number {
			s.Head = head
		}
		if s.Written == nil {
			s.Written = map[string]uint64{}
		}
		s.Written[t.URL] = max(s.Written[t.URL], head.Number)
		return nil
	})
	if err != nil {
		r.options.Warn(fmt.Errorf("revision %d is in %s, but not in the catalogue: %w", head.Number, t, err))
	}
}
