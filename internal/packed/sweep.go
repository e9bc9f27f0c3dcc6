package packed

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/errgroup"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed/format"
	"github.com/erisfs/erisfs/internal/packed/packread"
)

// objectsAtOnce small objects are read or written at a time.
const objectsAtOnce = 8

// ErrWritten means that a sweep gave up, as someone wrote to the store during it.
var ErrWritten = errors.New("the store was written to meanwhile, so no pack was removed; run gc again")

// A Sweep removes unwanted blocks from packs. Being stopped at any moment loses
// nothing, and readers find their blocks throughout.
type Sweep struct {
	w         *Writer
	inventory packread.Inventory
	stamp     []byte
	options   SweepOptions
	reporting sync.Mutex // held during calls of Progress and Kept
}

// SweepOptions says what a [Sweep] does.
type SweepOptions struct {
	Wanted func(eris.Reference) bool
	// Remove is false for a sweep that only counts.
	Remove bool
	// MaxWaste is the share of the packs that unwanted blocks may take afterwards.
	// Removing the last of them would rewrite much and free little.
	MaxWaste float64
	// Progress hears the size of each pack, and Kept of each block that stays. Either
	// may be nil. Calls are not concurrent.
	Progress func(bytes int64)
	Kept     func(eris.Reference, eris.BlockSize)
}

// A Count is of blocks and their bytes.
type Count struct{ Blocks, Bytes int64 }

func (c *Count) add(other Count) { c.Blocks, c.Bytes = c.Blocks+other.Blocks, c.Bytes+other.Bytes }

// Swept is what a [Sweep] found in packs.
type Swept struct {
	// Waste is unwanted, and stays in packs that are not worth rewriting.
	Kept, Removed, Waste Count
}

// BeginSweep notes what the store holds. Call it before finding out what is wanted,
// with any lock that keeps writers out. It returns nil if the store is not packed.
func (w *Writer) BeginSweep(ctx context.Context) (*Sweep, error) {
	if w.objects == nil {
		return nil, nil
	}
	stamp, err := w.readStamp(ctx)
	if err != nil {
		return nil, err
	}
	v, err := w.inventory(ctx)
	if err != nil || !v.Packed() {
		return nil, err
	}
	return &Sweep{w: w, inventory: v, stamp: stamp}, nil
}

func (w *Writer) readStamp(ctx context.Context) ([]byte, error) {
	stamp, err := w.fetch(ctx, format.ListName, format.ListHeaderLen)
	if lost(err) {
		return nil, nil
	}
	return stamp, err
}

// A usage says how much of a pack is wanted.
type usage struct {
	id format.PackID
	// kept counts the wanted blocks of which this is the copy to keep.
	kept, waste Count
	// wanted is set if it has any wanted block, also a second copy of one.
	wanted bool
	// flawed is set if it is cut, condemned or has a damaged table.
	flawed     bool
	unreadable bool
}

// Run rewrites the packs that are mostly waste, then the maps, and deletes last.
func (s *Sweep) Run(ctx context.Context, o SweepOptions) (Swept, error) {
	s.options = o
	if _, err := s.w.refresh(ctx); err != nil {
		return Swept{}, err
	}
	usages, err := s.survey(ctx)
	if err != nil {
		return Swept{}, err
	}
	victims := chooseVictims(usages, o.MaxWaste)
	if o.Remove {
		if err := s.remove(ctx, victims); err != nil {
			return Swept{}, err
		}
	}
	var swept Swept
	for _, u := range usages {
		swept.Kept.add(u.kept)
		if victims[u.id] != nil {
			swept.Removed.add(u.waste)
		} else {
			swept.Waste.add(u.waste)
		}
	}
	return swept, nil
}

func (s *Sweep) survey(ctx context.Context) ([]*usage, error) {
	var usages []*usage
	for _, id := range slices.SortedFunc(maps.Keys(s.inventory.Sizes), format.PackID.Compare) {
		usages = append(usages, &usage{id: id})
	}
	return usages, each(ctx, usages, s.measure)
}

func each[T any](ctx context.Context, items []T, do func(context.Context, T) error) error {
	calls, callsCtx := errgroup.WithContext(ctx)
	calls.SetLimit(objectsAtOnce)
	for _, item := range items {
		if callsCtx.Err() == nil {
			calls.Go(func() error { return do(callsCtx, item) })
		}
	}
	return cmp.Or(calls.Wait(), ctx.Err())
}

func (s *Sweep) measure(ctx context.Context, u *usage) error {
	size := s.inventory.Sizes[u.id]
	table, recovered, err := s.w.readTable(ctx, u.id)
	if errors.Is(err, format.ErrMalformed) || errors.Is(err, format.ErrForeign) {
		u.flawed, u.unreadable, u.waste.Bytes = true, true, size
		return nil
	}
	if err != nil {
		return fmt.Errorf("reading the table of %s: %w", u.id.Name(), err)
	}
	u.flawed = recovered || size < table.PackLen() || s.inventory.Condemned[u.id]
	type keptBlock struct {
		ref  eris.Reference
		size eris.BlockSize
	}
	kept := make([]keptBlock, 0, table.Len())
	for ref, place := range table.Blocks(u.id) {
		if place.End() > size {
			break
		}
		block, wanted := Count{1, int64(place.Size)}, s.options.Wanted(ref)
		u.wanted = u.wanted || wanted
		if wanted && !s.keptElsewhere(ref, place) {
			u.kept.add(block)
			kept = append(kept, keptBlock{ref, place.Size})
		} else {
			u.waste.add(block)
		}
	}
	s.reporting.Lock()
	defer s.reporting.Unlock()
	for i := 0; s.options.Kept != nil && i < len(kept); i++ {
		s.options.Kept(kept[i].ref, kept[i].size)
	}
	if s.options.Progress != nil {
		s.options.Progress(size)
	}
	return nil
}

func (s *Sweep) keptElsewhere(ref eris.Reference, place format.Place) bool {
	lasting, ok := s.w.finder.Lasting(ref)
	return ok && lasting != place
}

// chooseVictims picks the packs to delete, those with the greatest share of waste
// first, until little enough is left.
func chooseVictims(usages []*usage, maxWaste float64) map[format.PackID]*usage {
	var kept, waste int64
	for _, u := range usages {
		kept, waste = kept+u.kept.Bytes, waste+u.waste.Bytes
	}
	victims := map[format.PackID]*usage{}
	share := func(u *usage) float64 {
		if u.flawed || u.kept.Blocks == 0 {
			return 1
		}
		return float64(u.waste.Bytes) / float64(u.kept.Bytes+u.waste.Bytes)
	}
	for _, u := range slices.SortedStableFunc(slices.Values(usages), func(a, b *usage) int { return cmp.Compare(share(b), share(a)) }) {
		if share(u) < 1 && float64(waste) <= maxWaste*float64(kept+waste) {
			break
		}
		victims[u.id] = u
		waste -= u.waste.Bytes
	}
	return victims
}

// remove deletes the victims. It takes out of the set those that must stay after all.
func (s *Sweep) remove(ctx context.Context, victims map[format.PackID]*usage) error {
	condemned := slices.SortedFunc(maps.Keys(victims), format.PackID.Compare)
	if err := s.condemn(ctx, condemned); err != nil {
		return err
	}
	for _, id := range condemned {
		safe, err := s.evacuate(ctx, victims[id])
		if err != nil {
			return err
		}
		if !safe {
			delete(victims, id)
		}
	}
	if err := s.w.flush(ctx); err != nil {
		return err
	}
	deadMaps, err := s.rewriteMaps(ctx, victims)
	if err != nil {
		return err
	}
	// A writer that ended after the notices has copied what it needs, but may have
	// written maps that look unwanted here.
	stamp, err := s.w.readStamp(ctx)
	if err != nil {
		return err
	}
	if !bytes.Equal(stamp, s.stamp) {
		deadMaps = nil
	}
	if len(condemned) == 0 && len(deadMaps) == 0 && len(s.inventory.Condemned) == 0 {
		return nil
	}
	v, err := s.w.writeList(ctx)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(s.w.reliedOn(), func(id format.PackID) bool { return condemnedOrGone(v, id) }) {
		return fmt.Errorf("%s: %w", s.w, ErrWritten)
	}
	packs := names(slices.Collect(maps.Keys(victims)), format.PackID.Name)
	notices := names(slices.AppendSeq(condemned, maps.Keys(s.inventory.Condemned)), format.PackID.NoticeName)
	if len(v.Sizes) == len(victims) && v.Unmapped {
		notices = append(notices, format.UnmappedName)
	}
	for _, step := range [][]object.Name{deadMaps, packs, notices} {
		if err := s.w.delete(ctx, step); err != nil {
			return err
		}
	}
	_, err = s.w.writeList(ctx)
	return err
}

func names[T any](items []T, name func(T) object.Name) []object.Name {
	all := make([]object.Name, len(items))
	for i, item := range items {
		all[i] = name(item)
	}
	return all
}

// condemn writes notices, which keep later writers from relying on some packs. It
// fails if a writer has ended since the sweep began, who may rely on them already.
func (s *Sweep) condemn(ctx context.Context, packs []format.PackID) error {
	added := slices.DeleteFunc(slices.Clone(packs), func(id format.PackID) bool { return s.inventory.Condemned[id] })
	notices := names(added, format.PackID.NoticeName)
	if err := each(ctx, notices, func(ctx context.Context, name object.Name) error { return s.w.write(ctx, name, nil) }); err != nil {
		return err
	}
	stamp, err := s.w.readStamp(ctx)
	if err != nil {
		return err
	}
	if !bytes.Equal(stamp, s.stamp) {
		return errors.Join(fmt.Errorf("%s: %w", s.w, ErrWritten), s.w.delete(ctx, notices))
	}
	_, err = s.w.refresh(ctx)
	return err
}

// evacuate puts the wanted blocks of a victim into other packs. It reports false if
// one of them is damaged and has no other copy: the pack then stays, to be mended.
func (s *Sweep) evacuate(ctx context.Context, u *usage) (bool, error) {
	if !u.wanted {
		return true, nil
	}
	pack, err := s.w.readPack(ctx, u.id)
	if err != nil {
		return false, err
	}
	sound, damaged := pack.blocks(s.options.Wanted)
	for _, ref := range damaged {
		if _, elsewhere := s.w.finder.Lasting(ref); !elsewhere && s.w.finder.Holds(ref) {
			return false, nil
		}
	}
	return true, s.w.put(ctx, sound)
}

// rewriteMaps points the maps of wanted content away from the victims, and returns
// the names of the others.
func (s *Sweep) rewriteMaps(ctx context.Context, victims map[format.PackID]*usage) (dead []object.Name, err error) {
	roots, err := s.w.listMaps(ctx)
	if err != nil {
		return nil, err
	}
	var live []eris.Reference
	for _, root := range roots {
		if s.options.Wanted(root) {
			live = append(live, root)
		} else {
			dead = append(dead, format.MapName(root))
		}
	}
	t := &translator{Sweep: s, victims: victims}
	t.tables, _ = lru.New[format.PackID, format.Table](64) // It fails only for a size below 1.
	if err := each(ctx, live, t.rewrite); err != nil {
		return nil, err
	}
	for _, id := range t.needed {
		delete(victims, id)
	}
	return dead, nil
}

func (w *Writer) listMaps(ctx context.Context) (roots []eris.Reference, err error) {
	err = w.retry(ctx, listingBytes, func(ctx context.Context) error {
		roots = nil
		return w.objects.List(ctx, format.MapFolder, func(info object.Info) error {
			if root, ok := format.ParseMapName(info.Name); ok {
				roots = append(roots, root)
			}
			return nil
		})
	})
	return roots, err
}
