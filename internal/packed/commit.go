package packed

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/packed/format"
	"github.com/erisfs/erisfs/internal/packed/packread"
)

// ErrSwept means that clean-up on another machine took what a write relied on.
var ErrSwept = errors.New("a clean-up (gc) removed packs that this write relies on; run the command again")

// maxRounds bounds the repeats of a step that other writers or clean-up can undo.
const maxRounds = 4

// Content is what a map is made for.
type Content struct {
	Capability eris.Capability
	// Open, unless nil, reads what a reader does to open the content. The map gets
	// copies of those blocks. Its failure only means that there are fewer.
	Open func(ctx context.Context, from eris.Getter)
	// Related, unless nil, names blocks that the content needs, and that readers will
	// ask for by reference alone.
	Related func(ctx context.Context, from eris.Getter, yield func(eris.Reference)) error
	// Unmapped says that the related blocks may be content of their own that the
	// store has no map for, since whoever wrote them has no key.
	Unmapped bool
}

// Sync implements store.Store. Blocks that no Commit has followed can be found
// only by searching, so it notes in the store that there are such.
func (w *Writer) Sync(ctx context.Context) error {
	if !w.started.Load() || !w.packing {
		return w.Store.Sync(ctx)
	}
	return w.finish(ctx, nil)
}

// Commit is Sync, and also gives each content a map of the blocks that the store
// has of it. It does no more than Sync if the Writer writes loose blocks.
func (w *Writer) Commit(ctx context.Context, contents []Content) error {
	packing, err := w.Packing(ctx)
	if err != nil {
		return err
	}
	if !packing {
		return w.Store.Sync(ctx)
	}
	return w.finish(ctx, contents)
}

func (w *Writer) finish(ctx context.Context, contents []Content) error {
	w.finishing.Lock()
	defer w.finishing.Unlock()
	w.mu.Lock()
	uncommitted, idle := w.uncommitted, len(w.relied) == 0
	w.uncommitted = false
	if uncommitted {
		clear(w.mapped)
	}
	contents = slices.DeleteFunc(slices.Clone(contents), func(c Content) bool { return w.mapped[c.Capability.Root] })
	w.mu.Unlock()
	if idle && !uncommitted && len(contents) == 0 {
		return errors.Join(w.uploads.failure(), w.Store.Sync(ctx))
	}
	unmapped := uncommitted && len(contents) == 0 || slices.ContainsFunc(contents, func(c Content) bool { return c.Unmapped })
	err := w.publish(ctx, contents, unmapped)
	w.mu.Lock()
	defer w.mu.Unlock()
	if err != nil {
		w.uncommitted = w.uncommitted || uncommitted
		return err
	}
	for _, c := range contents {
		w.mapped[c.Capability.Root] = true
	}
	return nil
}

func (w *Writer) publish(ctx context.Context, contents []Content, unmapped bool) error {
	if err := w.flush(ctx); err != nil {
		return err
	}
	for range maxRounds {
		v, err := w.refresh(ctx)
		if err != nil {
			return err
		}
		if err := w.rescue(ctx, v); err != nil {
			return err
		}
		if unmapped && !v.Unmapped {
			if err := w.write(ctx, format.UnmappedName, nil); err != nil {
				return err
			}
		}
		for _, c := range contents {
			if err := w.writeMap(ctx, c); err != nil {
				return fmt.Errorf("writing the map of %s: %w", c.Capability, err)
			}
		}
		relied := w.reliedOn()
		if v, err = w.writeList(ctx); err != nil {
			return err
		}
		if !slices.ContainsFunc(relied, func(id format.PackID) bool { return condemnedOrGone(v, id) }) {
			return w.settle(ctx, relied)
		}
	}
	return fmt.Errorf("writing to %s: %w", w, ErrSwept)
}

func (w *Writer) reliedOn() []format.PackID {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Collect(maps.Keys(w.relied))
}

func condemnedOrGone(v packread.Inventory, id format.PackID) bool {
	_, exists := v.Sizes[id]
	return !exists || v.Condemned[id]
}

// settle ends the reliance on some packs, and makes durable those that others
// wrote: a copy by rsync, say, may not be on the disk yet.
func (w *Writer) settle(ctx context.Context, packs []format.PackID) error {
	w.mu.Lock()
	foreign := slices.ContainsFunc(packs, func(id format.PackID) bool { return !w.own[id] })
	for _, id := range packs {
		delete(w.relied, id)
	}
	w.mu.Unlock()
	if foreign {
		// A directory syncs only once it has been asked about blocks.
		if _, err := w.source.Store.Has(ctx, nil); err != nil {
			return err
		}
	}
	return w.Store.Sync(ctx)
}

// rescue copies the blocks out of condemned packs that this Writer relies on.
func (w *Writer) rescue(ctx context.Context, v packread.Inventory) error {
	for _, id := range w.reliedOn() {
		if !condemnedOrGone(v, id) {
			continue
		}
		pack, err := w.readPack(ctx, id)
		if errors.Is(err, eris.ErrMissing) {
			return fmt.Errorf("writing to %s: %w", w, ErrSwept)
		}
		if err != nil {
			return err
		}
		if !v.Condemned[id] {
			continue // It was written after the inventory, by a Put that runs beside this.
		}
		sound, _ := pack.blocks(everyBlock)
		if err := w.put(ctx, sound); err != nil {
			return err
		}
		w.mu.Lock()
		delete(w.relied, id)
		w.mu.Unlock()
	}
	return w.flush(ctx)
}

// writeList makes the list agree with the packs, and returns an inventory that was
// taken after it was written. Another writer may overwrite it with an older view,
// but that one then looks again too.
func (w *Writer) writeList(ctx context.Context) (packread.Inventory, error) {
	v, err := w.inventory(ctx)
	for round := 0; err == nil; round++ {
		list := v.List()
		list.Stamp = rand.Uint64()
		if err := w.write(ctx, format.ListName, list.Encode()); err != nil {
			return v, err
		}
		v, err = w.inventory(ctx)
		if now := v.List(); round == maxRounds || now.Unmapped == list.Unmapped && slices.Equal(now.Packs, list.Packs) {
			break
		}
	}
	return v, err
}

// A wholePack is a pack in memory.
type wholePack struct {
	id        format.PackID
	data      []byte
	table     format.Table
	recovered bool
}

func (w *Writer) readPack(ctx context.Context, id format.PackID) (p wholePack, err error) {
	p.id = id
	err = w.retry(ctx, format.MaxPackSize, func(ctx context.Context) (err error) {
		p.data, p.table, p.recovered, err = w.reader.ReadPack(ctx, id)
		return err
	})
	return p, err
}

func (w *Writer) readTable(ctx context.Context, id format.PackID) (table format.Table, recovered bool, err error) {
	err = w.retry(ctx, format.MaxPackSize, func(ctx context.Context) (err error) {
		table, recovered, err = w.reader.ReadTable(ctx, id)
		return err
	})
	return table, recovered, err
}

// blocks returns the wanted blocks that are sound, and the references of those
// that are damaged or cut off.
func (p wholePack) blocks(wanted func(eris.Reference) bool) (sound []eris.Block, damaged []eris.Reference) {
	for ref, place := range p.table.Blocks(p.id) {
		switch {
		case !wanted(ref):
		case place.End() > int64(len(p.data)):
			damaged = append(damaged, ref)
		default:
			sound = append(sound, eris.Block{Ref: ref, Data: p.data[place.Offset:place.End()]})
		}
	}
	eris.Check(sound)
	for _, b := range sound {
		if b.Err != nil {
			damaged = append(damaged, b.Ref)
		}
	}
	return slices.DeleteFunc(sound, func(b eris.Block) bool { return b.Err != nil }), damaged
}
