package store

import (
	"context"
	"errors"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/priority"
	"github.com/erisfs/erisfs/internal/wire/retry"
	"github.com/erisfs/erisfs/internal/wire/storeerr"
)

// A search is one call of Mirrors.Get. It retries each block until its outcome is
// final, in rounds over the stores.
type search struct {
	*Mirrors
	blocks  []eris.Block
	settled func([]int)
	pending []int // indices of the blocks without a final outcome
	backoff *retry.Backoff

	faults        map[*remote]error // from the last time that each store was asked
	neverAnswered bool              // all of this round's faults are of stores that never answered
}

func (s *search) run(ctx context.Context) {
	damaged := map[int]int{} // rounds that ended so, for each block
	for len(s.pending) > 0 {
		s.round(ctx)
		s.settle(ctx, func(i int) bool {
			if errors.Is(s.blocks[i].Err, eris.ErrDamaged) {
				damaged[i]++
				return damaged[i] >= damagedRounds
			}
			return !storeerr.Transient(s.blocks[i].Err)
		})
		if len(s.pending) > 0 && !s.backoff.Pause(ctx, 0, s.neverAnswered) {
			break
		}
	}
	if err := ctx.Err(); err != nil {
		for _, i := range s.pending {
			s.blocks[i].Err = err
		}
	} else {
		for r, fault := range s.faults {
			r.logOutage(fault)
		}
	}
	s.settle(ctx, func(int) bool { return true })
}

// round asks each store once for what those before it did not give.
func (s *search) round(ctx context.Context) {
	for _, i := range s.pending {
		s.blocks[i].Err = eris.ErrMissing
	}
	order, up := s.order()
	if up > 0 {
		for _, r := range order[up:] {
			s.probe(r, s.blocks[s.pending[0]])
		}
	}
	s.neverAnswered = true
	retryEarlier := false // a store asked earlier may give the blocks next time
	for n, r := range order {
		if len(s.pending) == 0 {
			return
		}
		limit, mode := s.backoff.Limit(), retry.Queue
		if n < len(order)-1 || retryEarlier {
			limit, mode = s.limitTurn(limit), retry.Fixed
		}
		fault := s.try(ctx, r, limit, mode)
		if fault == nil {
			delete(s.faults, r)
			continue
		}
		if s.faults == nil {
			s.faults = map[*remote]error{}
		}
		s.faults[r] = fault
		retryEarlier = retryEarlier || storeerr.Transient(fault)
		s.neverAnswered = s.neverAnswered && r.neverAnswered(fault)
	}
}

// limitTurn gives longer turns in each round, so that slow stores get through.
func (s *search) limitTurn(limit time.Duration) time.Duration {
	return min(limit, s.turn()<<min(s.backoff.Failures(), 2))
}

// try asks one store for the pending blocks, and settles those that it gives.
func (s *search) try(ctx context.Context, r *remote, limit time.Duration, mode retry.Mode) (fault error) {
	request := make([]eris.Block, len(s.pending))
	for n, i := range s.pending {
		request[n] = eris.Block{Ref: s.blocks[i].Ref, Data: s.blocks[i].Data, At: s.blocks[i].At}
	}
	attempt := s.backoff.Start(ctx, limit, mode)
	fault = s.ask(attempt, r, request)
	attempt.End()
	for n, i := range s.pending {
		if b := &s.blocks[i]; request[n].Err == nil {
			*b = request[n]
		} else {
			b.Err = storeerr.Worse(b.Err, request[n].Err)
		}
	}
	progress := s.settle(ctx, func(i int) bool { return s.blocks[i].Err == nil })
	if progress {
		s.backoff.Reset()
	}
	return fault
}

// settle ends the search for the blocks whose outcome is final, and reports
// whether there were any.
func (s *search) settle(ctx context.Context, final func(i int) bool) bool {
	var (
		done    []int
		missing error
	)
	rest := s.pending[:0]
	for _, i := range s.pending {
		if !final(i) {
			rest = append(rest, i)
			continue
		}
		done = append(done, i)
		if err := s.blocks[i].Err; errors.Is(err, eris.ErrMissing) {
			missing = err
		}
	}
	s.pending = rest
	// Read-ahead may ask for blocks that no file needs, such as those of a base.
	if missing != nil && !priority.IsBackground(ctx) {
		s.countError(missing)
	}
	if len(done) > 0 {
		s.settled(done)
	}
	return len(done) > 0
}
