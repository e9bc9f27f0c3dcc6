package packed

import (
	"context"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/object/layout"
)

// PutSingly is Put for blocks that must be durable before the next ones come, and
// so would each end a pack. It writes them loose, and reports whether the store is
// packed: the caller should then pass them to Gather in time.
func (w *Writer) PutSingly(ctx context.Context, blocks []eris.Block) (gather bool, err error) {
	if w.started.Load() {
		gather = w.packing
	} else if gather, err = w.choose(ctx); err != nil {
		return false, err
	}
	if _, keepsLoose := store.As[store.Collector](w.Store); gather && !keepsLoose {
		return false, w.Put(ctx, blocks)
	}
	return gather, w.Store.Put(ctx, blocks)
}

// Gather moves loose blocks into packs, durably.
func (w *Writer) Gather(ctx context.Context, refs []eris.Reference) error {
	if packing, err := w.Packing(ctx); err != nil || !packing {
		return err
	}
	var moved []object.Name
	for batch := range slices.Chunk(refs, looseBatch) {
		blocks, err := w.readLoose(ctx, batch)
		if err != nil {
			return err
		}
		if err := w.Put(ctx, blocks); err != nil {
			return err
		}
		for _, b := range blocks {
			// A directory writes the first layout, and a bucket the second.
			moved = append(moved, layout.Sharded.Name(b.Ref), layout.Flat.Name(b.Ref))
		}
	}
	if err := w.Sync(ctx); err != nil {
		return err
	}
	return w.delete(ctx, moved)
}
