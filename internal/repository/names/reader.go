// Package names reads, publishes and mirrors signed names on a user's behalf:
// over the user's stores, and remembering in the catalogue what was seen.
package names

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"syscall"
	"time"

	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
)

// ErrNoRevision means that the stores do not have the revision asked for.
var ErrNoRevision = errors.New("no such revision")

// Spec says which name to read. It holds a key, and can be sent as JSON.
type Spec struct {
	Key name.Capability
	// Catalogue remembers the newest revision seen. If it is empty, only the
	// Reader does.
	Catalogue catalogue.File
}

// Options adjusts a Reader.
type Options struct {
	// Timeout bounds the wait for one record, retries included; 0 is 30 s.
	Timeout time.Duration
	// Warn, unless nil, hears of trouble that does not stop a read.
	Warn func(error)
	// Forgotten are revisions given up here, beside those that Spec.Catalogue lists.
	Forgotten name.Set
	// NoStoreGiven means that only the default store is being read.
	NoStoreGiven bool
}

// A Reader reads one name from some stores. It is not safe for concurrent use.
type Reader struct {
	spec    Spec
	options Options
	stores  []store.Store
	// seen is the newest revision that this Reader has accepted.
	seen    name.Head
	history *name.History
	// revisions are those that All has decrypted, from the first on.
	revisions []name.Revision
	// forgotten is what the catalogue says, and removals what the stores say.
	forgotten    name.Set
	removals     []name.Removal
	haveRemovals bool
}

// NewReader returns a Reader. It passes over stores that cannot hold names.
func NewReader(spec Spec, stores []store.Store, options Options) *Reader {
	if options.Warn == nil {
		options.Warn = func(error) {}
	}
	return &Reader{spec: spec, options: options, stores: stores}
}

// Refresh finds the newest revision, refuses it unless it continues all that was
// seen before, and remembers it.
func (r *Reader) Refresh(ctx context.Context) error {
	remembered, err := r.remembered()
	if err != nil {
		return err
	}
	known := remembered
	if r.seen.Number > known.Number {
		known = r.seen
	}
	recorders, unable := r.recorders()
	h, err := name.Find(ctx, r.spec.Key.Series(), recorders, known)
	for _, head := range []name.Head{remembered, r.seen} {
		if err == nil {
			err = h.Includes(ctx, head)
		}
	}
	if errors.Is(err, name.ErrRollback) && r.absent(ctx, recorders) {
		return r.absence(known, unable)
	}
	if errors.Is(err, name.ErrRollback) && unable != nil {
		err = fmt.Errorf("%w, and %w", err, unable)
	}
	if err != nil {
		return r.explain(err)
	}
	for _, fault := range h.Faults {
		r.options.Warn(fmt.Errorf("%s may have a newer revision in a store that failed: %w", r.spec.Key, fault))
	}
	if h.Denied {
		r.options.Warn(fmt.Errorf("%s may have a newer revision than %d: a store denied access to the next, as some do for whatever they lack", r.spec.Key, h.Head().Number))
	}
	if newest := h.Head(); newest != remembered {
		// A key that decrypts nothing is not worth remembering.
		if _, err := r.open(ctx, h, newest.Number); err != nil {
			return err
		}
		if err := r.remember(ctx, h); errors.Is(err, name.ErrFork) {
			return r.explain(err)
		} else if err != nil {
			r.options.Warn(fmt.Errorf("a later rollback of %s may go unnoticed: %w", r.spec.Key, err))
		}
	}
	r.history, r.seen, r.haveRemovals = h, h.Head(), false
	return nil
}

// absent reports whether the stores have no revision at all.
func (r *Reader) absent(ctx context.Context, recorders []store.Recorder) bool {
	h, err := name.Find(ctx, r.spec.Key.Series(), recorders, name.Head{})
	return err == nil && h.Head().Number == 0
}

// absence is the error for stores that lack the whole of a name that was seen before.
// That is refused like a rollback, but its usual cause is a wrong store.
func (r *Reader) absence(known name.Head, unable error) error {
	switch {
	case r.options.NoStoreGiven:
		return fmt.Errorf("%w: no store here has %s; give the store that it is published in with --store", ErrNoRevision, r.spec.Key)
	case unable != nil:
		return fmt.Errorf("%w: no store has %s, and %w", ErrNoRevision, r.spec.Key, unable)
	}
	return fmt.Errorf("%w: no store has %s, though revision %d was seen before; check whether --store or the link is mistyped, "+
		"or put the name there with `erisfs copy`", ErrNoRevision, r.spec.Key, known.Number)
}

// recorders returns the stores that can hold names, and the error of one that cannot.
func (r *Reader) recorders() (able []store.Recorder, unable error) {
	for _, s := range r.stores {
		recorder, err := r.recorder(s)
		if err != nil {
			unable = err
			continue
		}
		// A listing costs too much to repeat at every poll.
		if l, ok := recorder.(listed); ok && r.history != nil {
			recorder = l.Recorder
		}
		able = append(able, recorder)
	}
	return able, unable
}

func (r *Reader) explain(err error) error {
	switch {
	case errors.Is(err, name.ErrRollback):
		return fmt.Errorf("%s: %w; give a store that is up to date, bring this one up to date with `erisfs copy`, or purge a cache in front of it", r.spec.Key, err)
	case errors.Is(err, name.ErrFork):
		return fmt.Errorf("%s: %w; its write key was used from two places, or stolen: ask its publisher", r.spec.Key, err)
	case errors.Is(err, name.ErrGap):
		return fmt.Errorf("%s: %w; add a store that has it, and mend this one with `erisfs verify --repair`", r.spec.Key, err)
	}
	return fmt.Errorf("%s: %w", r.spec.Key, err)
}

func (r *Reader) remembered() (name.Head, error) {
	if r.spec.Catalogue == "" {
		return name.Head{}, nil
	}
	c, err := r.spec.Catalogue.Load()
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.ENOTDIR) {
		// An account whose home is not its own, or is /dev/null, can still read.
		r.options.Warn(fmt.Errorf("a rollback of %s would go unnoticed: %w", r.spec.Key, err))
		r.spec.Catalogue = ""
		return name.Head{}, nil
	}
	if err != nil {
		return name.Head{}, err
	}
	if s := c.Series(r.spec.Key.Series()); s != nil {
		r.forgotten = s.Forgotten
		return s.Head, nil
	}
	return name.Head{}, nil
}

// remember moves the catalogue's head forward, never back or aside: another
// process may have moved it since it was read.
func (r *Reader) remember(ctx context.Context, h *name.History) error {
	return r.update(ctx, func(s *catalogue.Signed) error {
		if s.Head.Number > h.Head().Number {
			return nil
		}
		if err := h.Includes(ctx, s.Head); err != nil {
			return err
		}
		s.Head = h.Head()
		return nil
	})
}

// update changes the name's record in the catalogue. A name that is new there
// is kept at the level Verify: that is enough for clean-up.
func (r *Reader) update(ctx context.Context, change func(*catalogue.Signed) error) error {
	if r.spec.Catalogue == "" {
		return nil
	}
	key, err := r.spec.Key.At(name.Verify)
	if err != nil {
		return err
	}
	return r.spec.Catalogue.Update(ctx, func(c *catalogue.Catalogue) error {
		s, err := c.Know(key, time.Now().UTC().Truncate(time.Second))
		if err != nil {
			return err
		}
		return change(s)
	})
}

// Newest is the number of the revision that Refresh found, or 0 if there is none.
func (r *Reader) Newest() uint64 { return r.seen.Number }

// Revision returns a revision of the history that Refresh found; 0 is the newest.
func (r *Reader) Revision(ctx context.Context, number uint64) (name.Revision, error) {
	switch {
	case r.Newest() == 0:
		return name.Revision{}, r.noRevisions()
	case number > r.Newest():
		return name.Revision{}, fmt.Errorf("%w: the newest of %s is %d", ErrNoRevision, r.spec.Key, r.Newest())
	case number == 0:
		number = r.Newest()
	case number < r.Newest() && r.Removed(ctx).Contains(number):
		return name.Revision{}, fmt.Errorf("revision %d of %s %w; `erisfs name log` shows which are kept", number, r.spec.Key, ErrRemoved)
	}
	return r.open(ctx, r.history, number)
}

func (r *Reader) noRevisions() error {
	if _, unable := r.recorders(); unable != nil {
		return fmt.Errorf("%w: %s was not found, and %w", ErrNoRevision, r.spec.Key, unable)
	}
	return fmt.Errorf("%w: %s has none in these stores; give the store that it was published to, or publish one", ErrNoRevision, r.spec.Key)
}

func (r *Reader) open(ctx context.Context, h *name.History, number uint64) (name.Revision, error) {
	records, err := h.Since(ctx, number-1)
	if err != nil {
		return name.Revision{}, r.explain(err)
	}
	return r.spec.Key.Open(records[0])
}

// All returns the whole history that Refresh found, oldest first.
func (r *Reader) All(ctx context.Context) ([]name.Revision, error) {
	records, err := r.history.Since(ctx, uint64(len(r.revisions)))
	if err != nil {
		return nil, r.explain(err)
	}
	for _, record := range records {
		rev, err := r.spec.Key.Open(record)
		if err != nil {
			return nil, err
		}
		r.revisions = append(r.revisions, rev)
	}
	return slices.Clip(r.revisions), nil
}

// Poll is Refresh and then All. It costs one round trip if nothing is new.
func (r *Reader) Poll(ctx context.Context) ([]name.Revision, error) {
	if err := r.Refresh(ctx); err != nil {
		return nil, err
	}
	return r.All(ctx)
}

// Level says what the Reader's key allows.
func (r *Reader) Level() name.Level { return r.spec.Key.Level() }
