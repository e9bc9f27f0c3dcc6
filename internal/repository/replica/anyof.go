package replica

import (
	"context"
	"errors"

	"github.com/erisfs/erisfs/eris"
)

// AnyOf gets each block from the first Getter that has it sound. If none has,
// the error is the most telling one: a block is missing only if all say so.
type AnyOf []eris.Getter

// Get implements eris.Getter.
func (sources AnyOf) Get(ctx context.Context, blocks []eris.Block) {
	wanted := make([]int, len(blocks))
	for i := range blocks {
		wanted[i], blocks[i].Err = i, eris.ErrMissing
	}
	for _, source := range sources {
		if len(wanted) == 0 {
			return
		}
		asked := make([]eris.Block, len(wanted))
		for j, i := range wanted {
			asked[j] = eris.Block{Ref: blocks[i].Ref, Data: blocks[i].Data}
		}
		source.Get(ctx, asked)
		eris.Check(asked)
		still := wanted[:0]
		for j, i := range wanted {
			if asked[j].Err == nil {
				blocks[i] = asked[j]
				continue
			}
			if weight(asked[j].Err) > weight(blocks[i].Err) {
				blocks[i].Err = asked[j].Err
			}
			still = append(still, i)
		}
		wanted = still
	}
}

func weight(err error) int {
	switch {
	case err == eris.ErrMissing: //nolint:errorlint // The bare error names no store, so any other says more.
		return 0
	case errors.Is(err, eris.ErrMissing):
		return 1
	case errors.Is(err, eris.ErrDamaged):
		return 2
	}
	return 3
}

// lost reports whether a store answered and had no sound copy.
func lost(err error) bool { return weight(err) < 3 }
