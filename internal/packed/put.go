package packed

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/packed/format"
	"github.com/erisfs/erisfs/internal/packed/packread"
)

// Put implements eris.Putter. A block that some pack lists already is read back
// and compared, so putting a block again mends it.
func (w *Writer) Put(ctx context.Context, blocks []eris.Block) error {
	packing, err := w.Packing(ctx)
	if err != nil {
		return err
	}
	if !packing {
		return w.Store.Put(ctx, blocks)
	}
	w.mu.Lock()
	w.uncommitted = w.uncommitted || len(blocks) > 0
	for i := range blocks {
		if b := &blocks[i]; b.At.Level > 0 && w.nodeBytes < nodeBudget && w.nodes[b.Ref] == nil {
			w.nodes[b.Ref] = bytes.Clone(b.Data)
			w.nodeBytes += len(b.Data)
		}
	}
	w.mu.Unlock()
	return w.put(ctx, blocks)
}

func (w *Writer) put(ctx context.Context, blocks []eris.Block) error {
	if err := errors.Join(ctx.Err(), w.uploads.failure()); err != nil {
		return err
	}
	var (
		fresh, listed []eris.Block
		places        []format.Place
	)
	for _, b := range blocks {
		if !eris.BlockSize(len(b.Data)).Valid() {
			return fmt.Errorf("%w: no block is %d bytes long", eris.ErrDamaged, len(b.Data))
		}
		if w.stage.has(b.Ref) {
			continue
		}
		place, ok := w.lasting(ctx, b.Ref)
		switch {
		case !ok || int(place.Size) != len(b.Data):
			fresh = append(fresh, b)
		case !w.isOwn(place.Pack):
			listed, places = append(listed, b), append(places, place)
		}
	}
	absent, err := w.compare(ctx, listed, places)
	if err != nil {
		return err
	}
	w.stage.add(append(fresh, absent...))
	return w.sendPacks(ctx, false)
}

func (w *Writer) isOwn(id format.PackID) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.own[id]
}

// compare reads the stored copies of blocks. It arranges for wrong ones to be
// overwritten, and returns the blocks whose packs are cut or gone.
func (w *Writer) compare(ctx context.Context, blocks []eris.Block, places []format.Place) (absent []eris.Block, err error) {
	if len(blocks) == 0 {
		return nil, nil
	}
	stored, release, err := w.readPlaces(ctx, places)
	if err != nil {
		return nil, err
	}
	defer release()
	w.mu.Lock()
	for i, b := range blocks {
		if stored[i].Err != nil {
			absent = append(absent, b)
			continue
		}
		w.relied[places[i].Pack] = true
		if !bytes.Equal(stored[i].Data, b.Data) {
			w.patches.add(b, places[i])
		}
	}
	full := w.patches.bytes >= patchBudget
	w.mu.Unlock()
	if full {
		return absent, w.applyPatches(ctx)
	}
	return absent, nil
}

// readPlaces returns what lies at some places, unchecked, in buffers that last
// until release is called. It fails if the store gives no answer.
func (w *Writer) readPlaces(ctx context.Context, places []format.Place) (blocks []eris.Block, release func(), err error) {
	blocks, wanted := make([]eris.Block, len(places)), make([]packread.Wanted, len(places))
	total := 0
	for i, place := range places {
		blocks[i].Data, wanted[i] = newBuffer(int(place.Size)), packread.Wanted{Block: &blocks[i], Place: place}
		total += int(place.Size)
	}
	release = func() {
		for i := range blocks {
			freeBuffer(blocks[i].Data)
		}
	}
	err = w.retry(ctx, total, func(ctx context.Context) error {
		w.reader.ReadPlaces(ctx, wanted, false)
		for i := range blocks {
			if err := blocks[i].Err; err != nil && !lost(err) {
				return err
			}
		}
		return nil
	})
	return blocks, release, err
}
