package name

import (
	"context"
	"errors"
	"sync"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// probes is how many records are asked for at once.
const probes = 32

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
	return nil
}

// stride spaces the first guesses: 1 to 8, and then doubling.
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
	for _, n := range numbers {
		if n > s.newest.id.Number {
			s.limit = n
			break
		}
	}
	return nil
}

// Fetch reads one revision from one store and checks it. What does not even
// start like a record counts as missing, since some hosts answer with a page of
// their own for whatever they lack.
func Fetch(ctx context.Context, from store.Recorder, id store.RecordID) (Record, error) {
	data, err := from.Record(ctx, id)
	if errors.Is(err, eris.ErrDamaged) || err == nil && !looksLikeRecord(data) {
		return Record{}, eris.ErrMissing
	}
	if err != nil {
		return Record{}, err
	}
	return Check(id, data)
}
