package name

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// probes is how many records are asked for at once.
const probes = 32

// A Lister is a store whose records can be listed. It shows revisions beyond a gap,
// and what it gives in place of a record is damage rather than an error page.
type Lister interface {
	store.Recorder
	// Highest returns the highest number that is listed for a revision, or 0.
	Highest(ctx context.Context, series store.Series) (uint64, error)
}

// search looks for the newest revision in one store. A static host cannot be
// listed, so it asks for many numbers at once and narrows down.
type search struct {
	in     store.Recorder
	series store.Series

	// newest is the highest sound revision so far, and limit the lowest number
	// above it that was tried in vain.
	newest Record
	limit  uint64
	// invalid holds what was wrong with records that were not sound, by number.
	invalid map[uint64]error
	// denied means that the store refused to say whether it has revision limit.
	denied bool
}

// run takes one round trip if revision known is still the newest, two for a
// name of up to 64 revisions, and three for up to 2,048.
func (s *search) run(ctx context.Context, known uint64) error {
	s.limit, s.invalid = MaxRevisions+1, map[uint64]error{}
	if known > 0 {
		if err := s.try(ctx, []uint64{known, known + 1}); err != nil {
			return err
		}
	}
	if s.newest.data == nil || s.limit > MaxRevisions {
		var numbers []uint64
		for step := uint64(1); s.newest.id.Number+step < s.limit; step += stride(step) {
			numbers = append(numbers, s.newest.id.Number+step)
		}
		if err := s.try(ctx, numbers); err != nil {
			return err
		}
	}
	for s.limit-s.newest.id.Number > 1 {
		var numbers []uint64
		step := (s.limit - s.newest.id.Number + probes - 1) / probes
		for n := s.newest.id.Number + step; n < s.limit; n += step {
			numbers = append(numbers, n)
		}
		if err := s.try(ctx, numbers); err != nil {
			return err
		}
	}
	return s.tryListed(ctx)
}

// tryListed finds revisions past a gap, if the store can be listed.
func (s *search) tryListed(ctx context.Context) error {
	lister, ok := s.in.(Lister)
	if !ok {
		return nil
	}
	highest, err := lister.Highest(ctx, s.series)
	if err != nil || highest <= s.newest.id.Number {
		return err
	}
	s.limit = highest + 1
	return s.try(ctx, []uint64{highest})
}

// stride spaces the numbers that are tried first: 1 to 8, and then doubling.
func stride(step uint64) uint64 {
	if step < 8 {
		return 1
	}
	return step
}

// try asks for rising numbers between newest and limit, and moves those two closer.
func (s *search) try(ctx context.Context, numbers []uint64) error {
	var (
		records = make([]Record, len(numbers))
		errs    = make([]error, len(numbers))
		wg      sync.WaitGroup
	)
	for i, n := range numbers {
		wg.Go(func() { records[i], errs[i] = Fetch(ctx, s.in, store.RecordID{Series: s.series, Number: n}) })
	}
	wg.Wait()
	for i, err := range errs {
		switch {
		case err == nil:
			s.newest = records[i]
		case errors.Is(err, ErrInvalid):
			s.invalid[numbers[i]] = err
		case !errors.Is(err, eris.ErrMissing):
			return err
		}
	}
	for i, n := range numbers {
		if n > s.newest.id.Number {
			s.limit, s.denied = n, errors.Is(errs[i], store.ErrDenied)
			break
		}
	}
	return nil
}

// Fetch reads one revision from one store and checks it. What does not even
// start like a record counts as missing, since some hosts answer with a page of
// their own for whatever they lack. From a [Lister] it is ErrInvalid.
func Fetch(ctx context.Context, from store.Recorder, id store.RecordID) (Record, error) {
	data, err := fetchRecord(ctx, from, id, magic)
	if err != nil {
		return Record{}, err
	}
	return Check(id, data)
}

func fetchRecord(ctx context.Context, from store.Recorder, id store.RecordID, start string) ([]byte, error) {
	data, err := from.Record(ctx, id)
	if err != nil && !errors.Is(err, eris.ErrDamaged) {
		return nil, err
	}
	if err == nil && len(data) > len(start) && string(data[:len(start)]) == start {
		return data, nil
	}
	if _, ok := from.(Lister); ok {
		return nil, fmt.Errorf("%w: %s is empty, or no record at all", ErrInvalid, id.Path())
	}
	return nil, eris.ErrMissing
}
