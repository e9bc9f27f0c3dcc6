package packed

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/packed/format"
)

// maxRepeats bounds the places of a map beyond one for each block of the store. A
// tree of a few blocks can claim any size. Readers search for what is left out.
const maxRepeats = 1 << 24

// writeMap makes the map of some content, and stores it unless it is there.
func (w *Writer) writeMap(ctx context.Context, c Content) error {
	root := c.Capability.Root
	stored, err := w.fetch(ctx, format.MapName(root), format.MaxMapSize)
	if err != nil && !lost(err) {
		return err
	}
	m := &mapper{Writer: w, root: root}
	m.old, _ = format.ParseMap(root, stored) // One that is damaged has nothing to add.
	made, err := m.makeMap(ctx, c)
	if err != nil || len(made.Runs) == 0 && len(made.Related) == 0 {
		return err // With neither, all of the content is loose.
	}
	for _, id := range made.Packs() {
		w.relyOn(id)
	}
	if encoded := made.Encode(); !bytes.Equal(encoded, stored) {
		defer w.reader.Forget(root)
		return w.write(ctx, format.MapName(root), encoded)
	}
	return nil
}

// A mapper makes one map. It is an eris.Getter of what the store has, which asks
// for nothing that it does not know to be there.
type mapper struct {
	*Writer
	root eris.Reference
	old  format.Map
}

var errEnough = errors.New("the map is full")

func (m *mapper) makeMap(ctx context.Context, c Content) (format.Map, error) {
	made := format.Map{Root: m.root, BlockSize: c.Capability.BlockSize}
	var err error
	if made.Runs, err = m.findRuns(ctx, c.Capability); err != nil {
		return made, err
	}
	if c.Open != nil && len(made.Runs) > 0 {
		opening := &opening{from: m, root: m.root, size: made.BlockSize}
		c.Open(ctx, opening)
		made.Copies = opening.finish(ctx)
	}
	if c.Related == nil {
		return made, ctx.Err()
	}
	related := map[format.PackID]bool{}
	err = c.Related(ctx, m, func(ref eris.Reference) {
		if place, ok := m.lasting(ctx, ref); ok {
			related[place.Pack] = true
		}
	})
	made.Related = slices.SortedFunc(maps.Keys(related), format.PackID.Compare)
	if lost(err) {
		return made, nil
	}
	return made, err
}

func (m *mapper) findRuns(ctx context.Context, c eris.Capability) (format.Runs, error) {
	var (
		levels    = make([]format.Runs, int(c.Level)+1)
		runs      int
		visits    = maxRepeats + m.finder.Bytes()/int64(c.BlockSize)
		last      eris.Reference
		lastPlace format.Place
	)
	err := eris.Find(ctx, m, c, func(eris.Reference) bool { return true }, func(v eris.Visit) error {
		if v.Err != nil && !lost(v.Err) {
			return v.Err
		}
		visits--
		if visits < 0 || runs == format.MaxRuns {
			return errEnough
		}
		if v.Ref != last || lastPlace.Size == 0 {
			last = v.Ref
			lastPlace, _ = m.place(ctx, v.Ref, v.At)
		}
		if lastPlace.Size == v.Size {
			runs -= len(levels[v.Level])
			levels[v.Level] = levels[v.Level].Add(format.SlotOf(v.At), lastPlace)
			runs += len(levels[v.Level])
		}
		return nil
	})
	// Readers will be told what is wrong with a tree that makes no sense.
	if errors.Is(err, errEnough) || errors.Is(err, eris.ErrWrongKey) || errors.Is(err, eris.ErrMalformed) {
		err = nil
	}
	return slices.Concat(levels...), err
}

// place returns where a block lies. The old map may know what no table does, if a
// table is beyond recovery.
func (m *mapper) place(ctx context.Context, ref eris.Reference, at eris.Position) (format.Place, bool) {
	if place, ok := m.lasting(ctx, ref); ok {
		return place, true
	}
	if place, ok := m.old.Runs.Find(format.SlotOf(at), m.old.BlockSize); ok && at.Root == m.root && m.finder.Lasts(place) {
		return place, true
	}
	return format.Place{}, false
}

func (m *mapper) Get(ctx context.Context, blocks []eris.Block) {
	var (
		places []format.Place
		origin []int
	)
	for i := range blocks {
		b := &blocks[i]
		m.mu.Lock()
		node := m.nodes[b.Ref]
		m.mu.Unlock()
		b.Err = eris.ErrMissing
		if node != nil {
			fill(b, node)
		} else if place, ok := m.place(ctx, b.Ref, b.At); ok {
			places, origin = append(places, place), append(origin, i)
		} else if m.hasLoose {
			m.Store.Get(ctx, blocks[i:i+1])
		}
	}
	if len(places) == 0 {
		return
	}
	stored, release, err := m.readPlaces(ctx, places)
	defer release()
	for n, i := range origin {
		stored[n].Ref = blocks[i].Ref
	}
	eris.Check(stored)
	for n, i := range origin {
		switch {
		case err != nil:
			blocks[i].Err = err
		case stored[n].Err == nil:
			fill(&blocks[i], stored[n].Data)
		default:
			m.Store.Get(ctx, blocks[i:i+1]) // There may be another copy.
		}
	}
}

// An opening is an eris.Getter that keeps copies of the first blocks of one content
// that are read through it, and then of those that were only hinted at.
type opening struct {
	from eris.Getter
	root eris.Reference
	size eris.BlockSize

	mu     sync.Mutex // guards the rest
	copies []format.Copy
	hinted []eris.Block
}

func (o *opening) Get(ctx context.Context, blocks []eris.Block) {
	o.from.Get(ctx, blocks)
	eris.Check(blocks)
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, b := range blocks {
		at := format.SlotOf(b.At)
		fits := (len(o.copies)+1)*int(o.size) <= format.MaxCopyBytes && len(b.Data) == int(o.size)
		if b.Err == nil && b.At.Root == o.root && fits && !slices.ContainsFunc(o.copies, func(c format.Copy) bool { return c.At == at }) {
			o.copies = append(o.copies, format.Copy{At: at, Data: bytes.Clone(b.Data)})
		}
	}
}

// Prefetch implements eris.Prefetcher. A hint without positions is of no use here.
func (o *opening) Prefetch([]eris.Reference, eris.BlockSize) {}

// PrefetchRun implements eris.RunPrefetcher.
func (o *opening) PrefetchRun(first eris.Position, refs []eris.Reference, _ eris.BlockSize) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, ref := range refs {
		if len(o.hinted)*int(o.size) < format.MaxCopyBytes {
			o.hinted = append(o.hinted, eris.Block{Ref: ref, Data: make([]byte, o.size), At: first})
		}
		first.Index++
	}
}

// finish returns the copies, in the order of their slots.
func (o *opening) finish(ctx context.Context) []format.Copy {
	o.mu.Lock()
	hinted := slices.Clone(o.hinted)
	o.mu.Unlock()
	o.Get(ctx, hinted)
	o.mu.Lock()
	defer o.mu.Unlock()
	return slices.SortedFunc(slices.Values(o.copies), func(a, b format.Copy) int { return a.At.Compare(b.At) })
}
