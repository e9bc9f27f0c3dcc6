package fill

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
)

// A leafRange is the leaves of some content from first up to end.
type leafRange struct {
	reader     *eris.Reader
	first, end int64
}

// leavesOf returns the leaves that hold a span of r's content. A span may reach past
// the end; ok is false if nothing of it is left.
func leavesOf(r *eris.Reader, span archive.Span) (leaves leafRange, ok bool) {
	if span.Length <= 0 || span.Offset >= r.Size() {
		return leafRange{}, false
	}
	size := int64(span.Content.BlockSize)
	last := (span.Offset + min(span.Length, r.Size()-span.Offset) - 1) / size
	return leafRange{r, span.Offset / size, last + 1}, true
}

// arityOf returns how many leaves a node of r's content has.
func arityOf(r *eris.Reader) int64 {
	const entrySize = 64 // a reference and a key
	return int64(r.Capability().BlockSize) / entrySize
}

// leafOfNode returns the first leaf of a node, for which runsOf has to fetch that node.
func leafOfNode(r *eris.Reader, node int64) leafRange {
	first := node * arityOf(r)
	return leafRange{r, first, first + 1}
}

// runsOf finds the references of some leaves, and joins ranges that touch, since a
// packed store reads those in one request. It fetches the nodes that this takes all
// at once, and leaves out the leaves of any that cannot be had.
func runsOf(ctx context.Context, ranges []leafRange) []run {
	slices.SortStableFunc(ranges, func(a, b leafRange) int { return cmp.Compare(a.first, b.first) })
	var joined []leafRange
	for _, r := range ranges {
		if n := len(joined); n > 0 && joined[n-1].reader == r.reader && joined[n-1].end >= r.first {
			joined[n-1].end = max(joined[n-1].end, r.end)
		} else {
			joined = append(joined, r)
		}
	}
	runs := make([]run, len(joined))
	var lookups sync.WaitGroup
	for i, r := range joined {
		lookups.Go(func() {
			c := r.reader.Capability()
			refs, _ := r.reader.Leaves(ctx, r.first, int(r.end-r.first)) // A read that needs them will report it.
			runs[i] = run{eris.Position{Root: c.Root, Index: r.first}, refs, c.BlockSize}
		})
	}
	lookups.Wait()
	return runs
}

// A leafSet is a set of leaves, by their index.
type leafSet map[int64]uint64

func (s leafSet) has(leaf int64) bool { return s[leaf/64]&(1<<(leaf%64)) != 0 }
func (s leafSet) add(leaf int64)      { s[leaf/64] |= 1 << (leaf % 64) }
