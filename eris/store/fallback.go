package store

import (
	"context"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store/internal/fetch"
	"github.com/erisfs/erisfs/internal/wire/storeerr"
)

// Fallback reads each block from the first getter that has it sound. If none has,
// the error is the most telling one: a block is missing only if all say so. It
// makes one pass, on the caller's goroutine and without allocating for up to 64
// blocks, which suits local stores; [Mirrors] is for those that may be slow or down.
type Fallback []eris.Getter

// stackBlocks is how many blocks are remembered without allocating.
const stackBlocks = 64

// A fallbackState is what Get remembers of a block while a getter has it.
type fallbackState struct {
	length int   // of the caller's buffer
	worst  error // of the getters so far
}

// Get implements eris.Getter. The blocks that it gives have passed eris.Check.
func (f Fallback) Get(ctx context.Context, blocks []eris.Block) {
	states := make([]fallbackState, 0, stackBlocks)
	for i := range blocks {
		states = append(states, fallbackState{length: len(blocks[i].Data)})
		blocks[i].Err = eris.ErrMissing
	}
	for _, from := range f {
		first, end, gaps := lacking(blocks)
		if first >= end {
			return
		}
		for i := first; i < end; i++ {
			states[i].worst = blocks[i].Err
		}
		if gaps {
			getScattered(ctx, from, blocks[first:end])
		} else {
			from.Get(ctx, blocks[first:end])
		}
		eris.Check(blocks[first:end])
		for i := first; i < end; i++ {
			if b := &blocks[i]; b.Err != nil {
				b.Data, b.Err = b.Data[:states[i].length], storeerr.Worse(states[i].worst, b.Err)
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
		if n == 0 {
			first = i
		}
		n, end = n+1, i+1
	}
	return first, end, n < end-first
}

// getScattered asks for the blocks that have an error in one call, by moving
// them to the front and back again.
func getScattered(ctx context.Context, from eris.Getter, blocks []eris.Block) {
	origins := make([]int, 0, stackBlocks)
	for i := range blocks {
		if n := len(origins); blocks[i].Err != nil {
			blocks[n], blocks[i] = blocks[i], blocks[n]
			origins = append(origins, i)
		}
	}
	from.Get(ctx, blocks[:len(origins)])
	for n, i := range slices.Backward(origins) {
		blocks[n], blocks[i] = blocks[i], blocks[n]
	}
}

// Prefetch implements eris.Prefetcher. It passes the hint to the first getter that
// takes hints, leaving out the blocks that a [Store] before that one has. It asks
// those stores on the caller's goroutine, so they should be local.
func (f Fallback) Prefetch(refs []eris.Reference, size eris.BlockSize) {
	f.PrefetchRun(eris.Position{}, refs, size)
}

// PrefetchRun implements eris.RunPrefetcher, in the way of [Fallback.Prefetch].
func (f Fallback) PrefetchRun(first eris.Position, refs []eris.Reference, size eris.BlockSize) {
	target := slices.IndexFunc(f, takesHints)
	if target < 0 {
		return
	}
	held := f[:target].holds(refs)
	for start := 0; start < len(refs); start++ {
		end := start
		for end < len(refs) && !held[end] {
			end++
		}
		if end > start {
			hint(f[target], fetch.Advance(first, start), refs[start:end], size)
		}
		start = end
	}
}

func takesHints(from eris.Getter) bool {
	if nested, ok := from.(Fallback); ok {
		return slices.ContainsFunc(nested, takesHints)
	}
	_, ok := from.(eris.Prefetcher)
	return ok
}

func hint(to eris.Getter, first eris.Position, refs []eris.Reference, size eris.BlockSize) {
	if runs, ok := to.(eris.RunPrefetcher); ok {
		runs.PrefetchRun(first, refs, size)
	} else {
		to.(eris.Prefetcher).Prefetch(refs, size)
	}
}

// holds reports for each reference whether one of the getters is a Store that has it.
func (f Fallback) holds(refs []eris.Reference) []bool {
	held := make([]bool, len(refs))
	for _, from := range f {
		s, ok := from.(Store)
		if !ok {
			continue
		}
		found, err := s.Has(context.Background(), refs)
		if err != nil {
			continue
		}
		for i := range found {
			held[i] = held[i] || found[i]
		}
	}
	return held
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
