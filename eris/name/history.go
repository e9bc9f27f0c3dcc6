package name

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// Why a history is refused.
var (
	// ErrRollback means that the stores lack a revision that was seen before.
	ErrRollback = errors.New("refusing a rollback")
	// ErrFork means that the name's key signed two histories that differ.
	ErrFork = errors.New("refusing a fork")
	// ErrGap means that the stores lack a revision before their newest.
	ErrGap = errors.New("the name's history has a gap")
)

// History is the revisions of one name in some stores, which act as mirrors.
// It is not safe for concurrent use.
type History struct {
	// Faults says why stores were passed over. A newer revision may be in one.
	Faults []error
	// Denied means that a store refused to say whether it has the next revision.
	Denied bool

	series store.Series
	stores []store.Recorder
	// chain is an unbroken run of revisions, from the newest downward.
	chain []Record
}

// Find returns the history that ends in the newest revision of any store. That
// history must include known, and the newest revision of each other store.
func Find(ctx context.Context, series store.Series, stores []store.Recorder, known Head) (*History, error) {
	var (
		searches = make([]search, len(stores))
		errs     = make([]error, len(stores))
		wg       sync.WaitGroup
	)
	for i := range stores {
		searches[i] = search{in: stores[i], series: series}
		wg.Go(func() { errs[i] = searches[i].run(ctx, known.Number) })
	}
	wg.Wait()

	h := &History{series: series}
	var (
		heads   []Head
		trouble bool
	)
	for i, s := range searches {
		if errs[i] != nil {
			h.Faults = append(h.Faults, errs[i])
			continue
		}
		h.stores = append(h.stores, s.in)
		if s.newest.id.Number > h.Head().Number {
			h.chain = []Record{s.newest}
		}
	}
	// A store whose next revision is damaged cannot say what the newest is.
	for i, s := range searches {
		if errs[i] != nil {
			trouble = true
		} else if err := s.invalid[s.limit]; err != nil {
			h.Faults, trouble = append(h.Faults, err), true
		} else if s.newest.data != nil {
			heads = append(heads, s.newest.Head())
		}
		h.Denied = h.Denied || s.denied && s.limit == h.Head().Number+1
	}
	if trouble && (len(heads) == 0 || h.Head().Number < known.Number) {
		return nil, errors.Join(h.Faults...)
	}
	if h.Head().Number < known.Number {
		return nil, rollbackError(h.Head().Number, known.Number)
	}
	for _, head := range append(heads, known) {
		if err := h.Includes(ctx, head); err != nil {
			return nil, err
		}
	}
	return h, nil
}

func rollbackError(newest, known uint64) error {
	if newest == 0 {
		return fmt.Errorf("%w: revision %d was seen before, and these stores have none", ErrRollback, known)
	}
	return fmt.Errorf("%w: revision %d was seen before, and these stores end at %d", ErrRollback, known, newest)
}

// Head identifies the newest revision.
func (h *History) Head() Head {
	if len(h.chain) == 0 {
		return Head{}
	}
	return h.chain[0].Head()
}

// Includes returns nil if the history passes through head.
func (h *History) Includes(ctx context.Context, head Head) error {
	newest := h.Head()
	if head.Number == 0 || head == newest {
		return nil
	}
	if head.Number > newest.Number {
		return rollbackError(newest.Number, head.Number)
	}
	// The revision after it names it, which saves fetching it.
	after, err := h.Since(ctx, head.Number)
	if err != nil {
		return err
	}
	if len(after) == 0 || after[0].Previous() != head {
		return fmt.Errorf("%w: there are two different revisions %d", ErrFork, head.Number)
	}
	return nil
}

// Since returns the revisions numbered above after, oldest first, having
// checked that each links to the one before.
func (h *History) Since(ctx context.Context, after uint64) ([]Record, error) {
	newest := h.Head().Number
	if after >= newest {
		return nil, nil
	}
	for count := newest - after; uint64(len(h.chain)) < count; {
		if err := h.extend(ctx, min(count-uint64(len(h.chain)), 2*probes)); err != nil {
			return nil, err
		}
	}
	records := make([]Record, newest-after)
	for i := range records {
		records[i] = h.chain[len(records)-1-i]
	}
	return records, nil
}

// extend adds the next count older revisions to the chain.
func (h *History) extend(ctx context.Context, count uint64) error {
	older := make([]Record, count)
	next := h.chain[len(h.chain)-1].id.Number - 1
	g, ctx := errgroup.WithContext(ctx)
	for i := range count {
		g.Go(func() (err error) {
			older[i], err = h.fetch(ctx, next-i)
			return err
		})
	}
	if err := g.Wait(); err != nil {
		return err
	}
	for _, r := range older {
		if h.chain[len(h.chain)-1].Previous() != r.Head() {
			return fmt.Errorf("%w: revision %d continues another revision %d than the stored one", ErrFork, r.id.Number+1, r.id.Number)
		}
		h.chain = append(h.chain, r)
	}
	return nil
}

func (h *History) fetch(ctx context.Context, number uint64) (Record, error) {
	id := store.RecordID{Series: h.series, Number: number}
	failure := fmt.Errorf("%w: no store has %s", ErrGap, id.Path())
	for _, s := range h.stores {
		r, err := Fetch(ctx, s, id)
		if err == nil {
			return r, nil
		}
		if !errors.Is(err, eris.ErrMissing) {
			failure = err
		}
	}
	return Record{}, failure
}
