package store

import (
	"context"

	"github.com/erisfs/erisfs/eris"
)

// Fallback reads each block from the first getter that has it sound. It makes
// one pass, on the caller's goroutine and without allocating, which suits local
// stores; [Mirrors] is for those that may be slow or down.
type Fallback []eris.Getter

// fallbackBatch is how many blocks are remembered on the stack at a time.
const fallbackBatch = 64

// Get implements eris.Getter. The blocks that it gives have passed eris.Check.
func (f Fallback) Get(ctx context.Context, blocks []eris.Block) {
	for len(blocks) > 0 {
		n := min(len(blocks), fallbackBatch)
		f.get(ctx, blocks[:n])
		blocks = blocks[n:]
	}
}

func (f Fallback) get(ctx context.Context, blocks []eris.Block) {
	var (
		lengths [fallbackBatch]int
		worst   [fallbackBatch]error
	)
	for i := range blocks {
		lengths[i], blocks[i].Err = len(blocks[i].Data), eris.ErrMissing
	}
	for _, from := range f {
		first, end, gaps := lacking(blocks)
		if first >= end {
			return
		}
		for i := first; i < end; i++ {
			worst[i] = blocks[i].Err
		}
		if gaps {
			getScattered(ctx, from, blocks[first:end])
		} else {
			from.Get(ctx, blocks[first:end])
		}
		eris.Check(blocks[first:end])
		for i := first; i < end; i++ {
			if b := &blocks[i]; b.Err != nil {
				b.Data, b.Err = b.Data[:lengths[i]], worse(worst[i], b.Err)
			}
		}
	}
}

// lacking returns the range of the blocks that have an error, and whether there
// are others within it.
func lacking(blocks []eris.Block) (first, end int, gaps bool) {
	n := 0
	for i := range blocks {
		if blocks[i].Err == nil {
			continue
		}
		if n++; n == 1 {
			first = i
		}
		end = i + 1
	}
	return first, end, n < end-first
}

// getScattered asks for the blocks that have an error in one call, by moving
// them to the front and back again.
func getScattered(ctx context.Context, from eris.Getter, blocks []eris.Block) {
	var origin [fallbackBatch]int
	n := 0
	for i := range blocks {
		if blocks[i].Err != nil {
			blocks[n], blocks[i], origin[n] = blocks[i], blocks[n], i
			n++
		}
	}
	from.Get(ctx, blocks[:n])
	for n--; n >= 0; n-- {
		blocks[n], blocks[origin[n]] = blocks[origin[n]], blocks[n]
	}
}

// Checked wraps a local store so that a block that does not match its reference
// is reported as damaged.
func Checked(s Store) Store { return checked{s, Fallback{s}} }

type checked struct {
	Store
	reads Fallback
}

func (c checked) Get(ctx context.Context, blocks []eris.Block) { c.reads.Get(ctx, blocks) }
func (c checked) Unwrap() Store                                { return c.Store }
