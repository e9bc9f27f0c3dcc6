package packed

import (
	"context"
	"errors"
	"fmt"

	"github.com/erisfs/erisfs/eris/store"
)

// A Layout says whether a [Writer] writes packs.
type Layout int

// The layouts.
const (
	// AsFound writes packs if the store is packed.
	AsFound Layout = iota
	// PackedIfNew also writes them if the store holds no block yet.
	PackedIfNew
	// Packed makes the store packed.
	Packed
	// Loose writes loose blocks, whatever the store holds.
	Loose
)

// Packing reports whether the Writer writes packs. The first call finds that out,
// and if so keeps clean-up out of the store until Close.
func (w *Writer) Packing(ctx context.Context) (bool, error) {
	if w.started.Load() {
		return w.packing, nil
	}
	w.starting.Lock()
	defer w.starting.Unlock()
	if w.started.Load() {
		return w.packing, nil
	}
	packing, err := w.choose(ctx)
	if err == nil && packing {
		err = w.start(ctx)
	}
	if err != nil {
		return false, err
	}
	w.packing = packing
	w.started.Store(true)
	return packing, nil
}

// CouldPack reports whether the Writer writes loose blocks only because the store does.
func (w *Writer) CouldPack(ctx context.Context) bool {
	packing, err := w.Packing(ctx)
	return err == nil && !packing && w.objects != nil && w.options.Layout != Loose
}

func (w *Writer) choose(ctx context.Context) (packing bool, err error) {
	if w.objects == nil || w.source.options.ReadOnly || w.options.Layout == Loose {
		return false, nil
	}
	err = w.retry(ctx, 0, func(ctx context.Context) error {
		_, err := w.finder.Look(ctx)
		return err
	})
	if w.options.Layout == Packed {
		return true, err
	}
	if err != nil || w.finder.Packed() || w.options.Layout == AsFound {
		return w.finder.Packed(), err
	}
	hasLoose, err := w.findLoose(ctx)
	return !hasLoose, err
}

func (w *Writer) start(ctx context.Context) (err error) {
	if guard, ok := store.As[store.Guard](w.Store); ok && w.release == nil {
		if w.release, err = store.Await(ctx, guard.Hold, nil); err != nil {
			return fmt.Errorf("writing to %s: %w", w, err)
		}
	}
	if w.hasLoose, err = w.findLoose(ctx); err != nil {
		return err
	}
	_, err = w.refresh(ctx)
	return err
}

var errFound = errors.New("found one")

// findLoose reports whether the store holds any loose block.
func (w *Writer) findLoose(ctx context.Context) (found bool, err error) {
	collector, ok := store.As[store.Collector](w.Store)
	if !ok {
		return false, nil
	}
	err = w.retry(ctx, listingBytes, func(ctx context.Context) error {
		err := collector.List(ctx, func(store.Listed) error { return errFound })
		found = errors.Is(err, errFound)
		if found {
			return nil
		}
		return err
	})
	return found, err
}
