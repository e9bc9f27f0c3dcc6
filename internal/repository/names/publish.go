package names

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/repository/replica"
)

// Publication is a revision to be made.
type Publication struct {
	Content eris.Capability
	// Raw is as for replica.Walk.
	Raw bool
	// From has the content's blocks, and those of revisions that a target lacks.
	From eris.Getter
	// To are among the Reader's stores. The caller holds them against clean-up.
	To       []Target
	Progress func(bytes int64)
}

// Publish appends a revision to the history that Refresh found. If another
// writer has appended one since, it returns name.ErrConflict. Each store gets
// the blocks first, and then any earlier revisions that it lacks.
func (r *Reader) Publish(ctx context.Context, p Publication) (name.Revision, error) {
	if _, err := r.spec.Key.At(name.Write); err != nil {
		return name.Revision{}, err
	}
	// Writers that race go through the stores in one order, so the first decides.
	targets := slices.SortedFunc(slices.Values(p.To), func(a, b Target) int { return cmp.Compare(a.String(), b.String()) })
	var (
		stores = make([]store.Store, len(targets))
		behind = make([][]name.Revision, len(targets))
		from   = store.Fallback{p.From}
		oldest []name.Revision
		err    error
	)
	for i, t := range targets {
		if behind[i], err = r.behind(ctx, t.Store); err != nil {
			return name.Revision{}, err
		}
		if len(behind[i]) > len(oldest) {
			oldest = behind[i]
		}
		stores[i], from = t.Store, append(from, t.Store)
	}
	verify, err := replica.Shadow(ctx, from, everyStore(stores), p.Content, p.Raw)
	if err != nil {
		return name.Revision{}, fmt.Errorf("nothing was published: %w", err)
	}
	oldest = r.Kept(ctx, oldest)
	job := replica.Job{Roots: append(Roots(oldest), replica.ShadowRoot(verify)), Listed: Contents(oldest), Progress: p.Progress}
	job.Listed[replica.ShadowRoot(verify)] = p.Content
	if _, err := replica.Copy(ctx, job, p.From, stores); err != nil {
		return name.Revision{}, fmt.Errorf("nothing was published: %w", withLostHint(ctx, err, p.From, stores, oldest))
	}
	for _, s := range stores {
		if err := r.Announce(ctx, s); err != nil {
			return name.Revision{}, fmt.Errorf("nothing was published: %w", err)
		}
	}
	rev, err := r.spec.Key.Sign(r.seen, p.Content, verify, time.Now())
	if err != nil {
		return name.Revision{}, err
	}
	for i, t := range targets {
		if err := r.Append(ctx, t.Store, append(behind[i], rev)); err != nil {
			return name.Revision{}, failedAfter(targets[:i], err)
		}
		r.noteWritten(ctx, t, rev.Head())
	}
	return rev, nil
}

func failedAfter(done []Target, err error) error {
	switch {
	case len(done) > 0:
		return fmt.Errorf("%w; it is published in %s, and `erisfs copy` takes it from there", err, done[0])
	case errors.Is(err, name.ErrConflict):
		return fmt.Errorf("%w; nothing was published: see `erisfs name log`, and publish again if you still want to", err)
	}
	return err
}

// behind returns the revisions that come after a store's newest.
func (r *Reader) behind(ctx context.Context, s store.Store) ([]name.Revision, error) {
	recorder, err := r.recorder(s)
	if err != nil {
		return nil, err
	}
	if err := r.checkListing(ctx, s, recorder); err != nil {
		return nil, fmt.Errorf("nothing was published: %w", err)
	}
	h, err := name.Find(ctx, r.spec.Key.Series(), []store.Recorder{recorder}, name.Head{})
	if err != nil {
		return nil, r.explain(err)
	}
	if h.Head().Number > r.Newest() {
		return nil, failedAfter(nil, fmt.Errorf("%w: %s has revision %d", name.ErrConflict, s, h.Head().Number))
	}
	if err := r.history.Includes(ctx, h.Head()); err != nil {
		return nil, r.explain(err)
	}
	records, err := r.history.Since(ctx, h.Head().Number)
	if err != nil {
		return nil, r.explain(err)
	}
	revisions := make([]name.Revision, len(records))
	for i, record := range records {
		if revisions[i], err = r.spec.Key.Open(record); err != nil {
			return nil, err
		}
	}
	return revisions, nil
}

// everyStore puts blocks into each of some stores.
type everyStore []store.Store

func (stores everyStore) Put(ctx context.Context, blocks []eris.Block) error {
	for _, s := range stores {
		if err := s.Put(ctx, blocks); err != nil {
			return err
		}
	}
	return nil
}
