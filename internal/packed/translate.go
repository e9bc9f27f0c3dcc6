package packed

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/packed/format"
)

// A translator moves maps off the victims of a sweep. It needs no key: a victim's
// table says which block a place held, and the index where that is now.
type translator struct {
	*Sweep
	victims map[format.PackID]*usage
	tables  *lru.Cache[format.PackID, format.Table]

	mu sync.Mutex // guards needed
	// needed holds victims without a table, whose blocks only maps can find.
	needed []format.PackID
}

func (t *translator) rewrite(ctx context.Context, root eris.Reference) error {
	name := format.MapName(root)
	old, err := t.w.readMap(ctx, root)
	if errors.Is(err, format.ErrMalformed) || errors.Is(err, format.ErrForeign) || lost(err) {
		return nil // Readers search instead, until it is mended.
	}
	if err != nil {
		return fmt.Errorf("reading %s: %w", name, err)
	}
	next := old
	next.Copies = slices.DeleteFunc(slices.Clone(old.Copies), func(c format.Copy) bool {
		ref, _ := eris.ReferenceOf(c.Data) // The size is valid.
		return !t.options.Wanted(ref)
	})
	if len(next.Copies) == len(old.Copies) && !slices.ContainsFunc(old.Packs(), func(id format.PackID) bool { return t.victims[id] != nil }) {
		return nil
	}
	if next.Runs, err = t.runs(ctx, old); err != nil {
		return err
	}
	if next.Related, err = t.related(ctx, old.Related); err != nil {
		return err
	}
	defer t.w.reader.Forget(root)
	return t.w.write(ctx, name, next.Encode())
}

// table returns the table of a pack if the pack is going away.
func (t *translator) table(ctx context.Context, id format.PackID) (table format.Table, going bool, err error) {
	u := t.victims[id]
	if u == nil {
		return table, false, nil
	}
	if u.unreadable {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.needed = append(t.needed, id)
		return table, false, nil
	}
	if table, kept := t.tables.Get(id); kept {
		return table, true, nil
	}
	if table, _, err = t.w.readTable(ctx, id); err != nil {
		return table, false, err
	}
	t.tables.Add(id, table)
	return table, true, nil
}

// moved returns where the block is now that lay at a place of a victim.
func (t *translator) moved(table format.Table, old format.Place) (format.Place, bool) {
	ref, ok := table.At(old.Offset)
	if !ok || !t.options.Wanted(ref) {
		return format.Place{}, false
	}
	place, ok := t.w.finder.Lasting(ref)
	return place, ok && place.Size == old.Size
}

func (t *translator) runs(ctx context.Context, m format.Map) (runs format.Runs, err error) {
	for _, run := range m.Runs {
		table, going, err := t.table(ctx, run.Pack)
		switch {
		case err != nil:
			return nil, err
		case len(runs) >= format.MaxRuns:
			return runs[:format.MaxRuns], nil
		case !going:
			runs = append(runs, run)
		case run.Repeat:
			if place, ok := t.moved(table, run.Place(0, m.BlockSize)); ok {
				run.Pack, run.Offset = place.Pack, place.Offset
				runs = append(runs, run)
			}
		default:
			for n := range run.Count {
				if place, ok := t.moved(table, run.Place(n, m.BlockSize)); ok {
					runs = runs.Add(format.Slot{Level: run.First.Level, Index: run.First.Index + int64(n)}, place)
				}
			}
		}
	}
	return runs[:min(len(runs), format.MaxRuns)], nil
}

func (t *translator) related(ctx context.Context, old []format.PackID) ([]format.PackID, error) {
	related := map[format.PackID]bool{}
	for _, id := range old {
		table, going, err := t.table(ctx, id)
		if err != nil {
			return nil, err
		}
		if !going {
			related[id] = true
			continue
		}
		for _, was := range table.Blocks(id) {
			if place, ok := t.moved(table, was); ok {
				related[place.Pack] = true
			}
		}
	}
	return slices.SortedFunc(maps.Keys(related), format.PackID.Compare), nil
}
