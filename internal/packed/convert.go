package packed

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed/format"
)

// A store is converted in two steps, each of which can be repeated: copy every
// block into the other form, and then delete what is found there. The second takes
// a Writer that has not written, since it runs under the lock that keeps writers out.

// looseBatch loose blocks are read or written at a time.
const looseBatch = 256

var errNotConvertible = errors.New("only a directory or an S3 store can be converted")

// eachLoose lists the loose blocks in batches.
func (w *Writer) eachLoose(ctx context.Context, do func(store.Collector, []store.Listed) error) error {
	collector, ok := store.As[store.Collector](w.Store)
	if !ok {
		return errNotConvertible
	}
	var batch []store.Listed
	err := collector.List(ctx, func(l store.Listed) error {
		batch = append(batch, l)
		if len(batch) < looseBatch {
			return nil
		}
		full := batch
		batch = nil
		return do(collector, full)
	})
	if err != nil || len(batch) == 0 {
		return err
	}
	return do(collector, batch)
}

// readLoose returns those of some loose blocks that are sound.
func (w *Writer) readLoose(ctx context.Context, refs []eris.Reference) ([]eris.Block, error) {
	blocks := make([]eris.Block, len(refs))
	for i, ref := range refs {
		blocks[i] = eris.Block{Ref: ref, Data: make([]byte, eris.Size32K)}
	}
	err := w.getLoose(ctx, blocks)
	return slices.DeleteFunc(blocks, func(b eris.Block) bool { return b.Err != nil }), err
}

// getLoose reads and checks loose blocks. It fails if the store gives no answer.
func (w *Writer) getLoose(ctx context.Context, blocks []eris.Block) error {
	return w.retry(ctx, len(blocks)*int(eris.Size32K), func(ctx context.Context) error {
		w.source.Store.Get(ctx, blocks)
		eris.Check(blocks)
		for _, b := range blocks {
			if b.Err != nil && !lost(b.Err) {
				return b.Err
			}
		}
		return nil
	})
}

// PackLoose puts every sound loose block into packs, in no useful order: put the
// content that has a capability first. It counts the blocks that were not there.
// The Writer's layout must be Packed, and the caller commits.
func (w *Writer) PackLoose(ctx context.Context) (strays int64, err error) {
	if _, err := w.Packing(ctx); err != nil {
		return 0, err
	}
	err = w.eachLoose(ctx, func(_ store.Collector, batch []store.Listed) error {
		refs := make([]eris.Reference, len(batch))
		for i, l := range batch {
			refs[i] = l.Ref
		}
		blocks, err := w.readLoose(ctx, refs)
		if err != nil {
			return err
		}
		before := strays
		for _, b := range blocks {
			if w.stage.has(b.Ref) {
				continue
			}
			if _, packed := w.lasting(ctx, b.Ref); !packed {
				strays++
			}
		}
		if before == 0 && strays > 0 {
			if err := w.write(ctx, format.UnmappedName, nil); err != nil {
				return err
			}
		}
		return w.put(ctx, blocks)
	})
	if err != nil {
		return strays, err
	}
	if err := w.flush(ctx); err != nil {
		return strays, err
	}
	_, err = w.writeList(ctx) // It makes even an empty store packed.
	return strays, err
}

// DropLoose deletes the loose blocks that packs hold, which PackLoose has written or
// compared. It counts those that it deletes and those that stay.
func (w *Writer) DropLoose(ctx context.Context) (dropped Count, left int64, err error) {
	if _, err := w.refresh(ctx); err != nil {
		return dropped, 0, err
	}
	err = w.eachLoose(ctx, func(collector store.Collector, batch []store.Listed) error {
		var packed []store.Listed
		for _, l := range batch {
			if _, ok := w.lasting(ctx, l.Ref); ok {
				packed = append(packed, l)
				dropped.add(Count{1, l.Size})
			} else {
				left++
			}
		}
		return w.retry(ctx, len(packed)<<10, func(ctx context.Context) error { return collector.Delete(ctx, packed) })
	})
	return dropped, left, err
}

// eachPack reads the packs, and returns the inventory's IDs.
func (w *Writer) eachPack(ctx context.Context, do func(wholePack) error) ([]format.PackID, error) {
	if w.objects == nil {
		return nil, errNotConvertible
	}
	v, err := w.inventory(ctx)
	if err != nil {
		return nil, err
	}
	packs := slices.SortedFunc(maps.Keys(v.Sizes), format.PackID.Compare)
	for _, id := range packs {
		pack, err := w.readPack(ctx, id)
		if lost(err) {
			return nil, fmt.Errorf("%w; mend the store with `erisfs verify --repair`, and then run `erisfs gc`", err)
		}
		if err == nil {
			err = do(pack)
		}
		if err != nil {
			return nil, err
		}
	}
	return packs, nil
}

func everyBlock(eris.Reference) bool { return true }

// Unpack writes every sound block of the packs as a loose one, and syncs.
func (w *Writer) Unpack(ctx context.Context, progress func(bytes int64)) error {
	_, err := w.eachPack(ctx, func(pack wholePack) error {
		sound, _ := pack.blocks(everyBlock)
		for batch := range slices.Chunk(sound, looseBatch) {
			if err := w.Store.Put(ctx, batch); err != nil {
				return err
			}
		}
		progress(int64(len(pack.data)))
		return nil
	})
	if err != nil {
		return err
	}
	return w.Store.Sync(ctx)
}

// DropPacks deletes the maps, the packs and the list, if every sound block of the
// packs is also loose. It counts those blocks, and the ones that were damaged.
func (w *Writer) DropPacks(ctx context.Context) (dropped Count, damaged int64, err error) {
	packs, err := w.eachPack(ctx, func(pack wholePack) error {
		sound, unsound := pack.blocks(everyBlock)
		damaged += int64(len(unsound))
		for batch := range slices.Chunk(sound, looseBatch) {
			requests := make([]eris.Block, len(batch))
			for i, b := range batch {
				requests[i] = eris.Block{Ref: b.Ref, Data: b.Data}
				dropped.add(Count{1, int64(len(b.Data))})
			}
			if err := w.getLoose(ctx, requests); err != nil {
				return err
			}
			if slices.ContainsFunc(requests, func(b eris.Block) bool { return b.Err != nil }) {
				return fmt.Errorf("%s was written to meanwhile, so its packs stay; run repack again", w)
			}
		}
		return nil
	})
	if err != nil {
		return dropped, damaged, err
	}
	roots, err := w.listMaps(ctx)
	if err != nil {
		return dropped, damaged, err
	}
	v, err := w.inventory(ctx)
	if err != nil {
		return dropped, damaged, err
	}
	if len(v.Sizes) > len(packs) {
		return dropped, damaged, fmt.Errorf("%s was written to meanwhile, so its packs stay; run repack again", w)
	}
	last := append(names(slices.Collect(maps.Keys(v.Condemned)), format.PackID.NoticeName), format.UnmappedName, format.ListName)
	for _, step := range [][]object.Name{names(roots, format.MapName), names(packs, format.PackID.Name), last} {
		if err := w.delete(ctx, step); err != nil {
			return dropped, damaged, err
		}
	}
	return dropped, damaged, nil
}
