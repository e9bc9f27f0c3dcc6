package store

import (
	"context"
	"errors"
	"time"

	"github.com/erisfs/erisfs/eris"
)

// A search is one call of Mirrors.Get.
type search struct {
	*Mirrors
	blocks   []eris.Block
	settled  func([]int)
	pending  []int // indices of the blocks without a final outcome
	patience patience

	faults   map[*remote]error // from the last time that each store was asked
	stranger bool              // all of this round's faults are of stores that never answered
}

func (s *search) run(ctx context.Context) {
	damaged := map[int]int{} // rounds that ended so, for each block
	for len(s.pending) > 0 {
		s.round(ctx)
		s.settle(func(i int) bool {
			if errors.Is(s.blocks[i].Err, eris.ErrDamaged) {
				damaged[i]++
				return damaged[i] >= damagedRounds
			}
			return !transient(s.blocks[i].Err)
		})
		if len(s.pending) > 0 && !s.patience.pause(ctx, s.stranger) {
			break
		}
	}
	if err := ctx.Err(); err != nil {
		for _, i := range s.pending {
			s.blocks[i].Err = err
		}
	} else {
		for r, fault := range s.faults {
			r.complain(fault)
		}
	}
	s.settle(func(int) bool { return true })
}

// round asks each store once for what those before it did not give.
func (s *search) round(ctx context.Context) {
	for _, i := range s.pending {
		s.blocks[i].Err = eris.ErrMissing
	}
	order, up := s.order()
	if first := &s.blocks[s.pending[0]]; up > 0 {
		for _, r := range order[up:] {
			s.probe(r, first.Ref, len(first.Data))
		}
	}
	s.stranger = true
	hopeful := false // a store asked earlier may give the blocks next time
	for n, r := range order {
		if len(s.pending) == 0 {
			return
		}
		limit := s.patience.limit()
		if n < len(order)-1 || hopeful {
			limit = s.limitTurn(limit)
		}
		fault := s.try(ctx, r, limit)
		if fault == nil {
			delete(s.faults, r)
			continue
		}
		if s.faults == nil {
			s.faults = map[*remote]error{}
		}
		s.faults[r] = fault
		hopeful = hopeful || transient(fault)
		s.stranger = s.stranger && r.stranger(fault)
	}
}

// limitTurn gives longer turns in each round, so that slow stores get through.
func (s *search) limitTurn(limit time.Duration) time.Duration {
	return min(limit, s.turn()<<min(s.patience.attempts, 2))
}

// try asks one store for the pending blocks, and settles those that it gives.
func (s *search) try(ctx context.Context, r *remote, limit time.Duration) (fault error) {
	request := make([]eris.Block, len(s.pending))
	for n, i := range s.pending {
		request[n] = eris.Block{Ref: s.blocks[i].Ref, Data: s.blocks[i].Data}
	}
	fault = s.ask(ctx, r, request, limit)
	for n, i := range s.pending {
		if b := &s.blocks[i]; request[n].Err == nil {
			*b = request[n]
		} else {
			b.Err = worse(b.Err, request[n].Err)
		}
	}
	if s.settle(func(i int) bool { return s.blocks[i].Err == nil }) {
		s.patience = newPatience(s.timeout)
	}
	return fault
}

// settle ends the search for the blocks whose outcome is final, and reports
// whether there were any.
func (s *search) settle(final func(i int) bool) bool {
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
	if missing != nil {
		s.countError(missing)
	}
	if len(done) > 0 {
		s.settled(done)
	}
	return len(done) > 0
}
