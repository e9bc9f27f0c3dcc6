package packread

import (
	"context"
	"slices"
	"sync"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/packed/format"
)

// keptExpectations of up to maxExpected leaves each bound the memory for them.
const keptExpectations, maxExpected = 16, 64

// An expectation is of some leaves that will be asked for as soon as a node has
// arrived, since it holds their references.
type expectation struct {
	node, first eris.Position
	count       int
	// done is nil until the node is asked for, and closed when leaves is filled.
	done   chan struct{}
	leaves []eris.Block
}

// earlyLeaves holds the latest expectations.
type earlyLeaves struct {
	mu   sync.Mutex // guards list, and done in its entries
	list []*expectation
}

// Expect implements eris.Expecter. It makes no request: the leaves are fetched
// only if the node is, and so not when a cache in front of the store has that.
func (r *Reader) Expect(node, first eris.Position, count int) {
	if r.options.Local || r.maps.kept(node.Root) == nil {
		return
	}
	r.early.mu.Lock()
	defer r.early.mu.Unlock()
	if len(r.early.list) == keptExpectations {
		r.early.list = slices.Delete(r.early.list, 0, 1)
	}
	r.early.list = append(r.early.list, &expectation{node: node, first: first, count: min(count, maxExpected)})
}

// fetchExpected starts to fetch the leaves that wait for any of some blocks.
func (r *Reader) fetchExpected(open *openMap, blocks []eris.Block) {
	r.early.mu.Lock()
	defer r.early.mu.Unlock()
	for _, e := range r.early.list {
		if e.done != nil || !slices.ContainsFunc(blocks, func(b eris.Block) bool { return b.At == e.node }) {
			continue
		}
		e.done = make(chan struct{})
		r.inBackground(func(ctx context.Context) {
			defer close(e.done)
			e.leaves = r.readUnnamed(ctx, open, e.first.Index, e.count)
		})
	}
}

// readUnnamed reads leaves by their positions alone.
func (r *Reader) readUnnamed(ctx context.Context, open *openMap, first int64, count int) []eris.Block {
	leaves, places := make([]eris.Block, count), locator{maps: r.maps, open: open}
	var wanted []Wanted
	for i := range leaves {
		place, err := places.place(ctx, format.Slot{Index: first + int64(i)})
		leaves[i].Err = err
		if err == nil {
			leaves[i].Data = make([]byte, place.Size)
			wanted = append(wanted, Wanted{&leaves[i], place})
		}
	}
	r.ReadPlaces(ctx, wanted, false)
	return leaves
}

// take returns a leaf that was fetched early, unchecked, or else nil. If ctx ends
// first, that fetch may have stalled, and nothing waits for it again.
func (l *earlyLeaves) take(ctx context.Context, at eris.Position) []byte {
	l.mu.Lock()
	i := slices.IndexFunc(l.list, func(e *expectation) bool {
		n := at.Index - e.first.Index
		return e.done != nil && at.Root == e.first.Root && at.Level == 0 && n >= 0 && n < int64(e.count)
	})
	if i < 0 {
		l.mu.Unlock()
		return nil
	}
	e := l.list[i]
	l.mu.Unlock()
	select {
	case <-e.done:
		if leaf := e.leaves[at.Index-e.first.Index]; leaf.Err == nil {
			return leaf.Data
		}
	case <-ctx.Done():
		l.mu.Lock()
		defer l.mu.Unlock()
		l.list = slices.DeleteFunc(l.list, func(other *expectation) bool { return other == e })
	}
	return nil
}
