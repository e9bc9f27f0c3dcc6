package packread

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed/format"
)

const (
	tablesAtOnce = 8
	// An inventory is taken again on a miss once it is this old, and twenty times as
	// old as it took to take.
	inventoryAge = 2 * time.Second
	// unreadablePause is how long a pack without a usable table is left alone.
	unreadablePause = time.Minute
)

// A Finder finds blocks by their references, through an index of the tables of
// packs. It is safe for concurrent use.
type Finder struct {
	reader *Reader
	lister Lister // nil if the store cannot be listed

	packed  atomic.Bool // by the last inventory
	looked  atomic.Bool // there has been one
	suspect atomic.Bool // a pack of it has vanished

	looking  turn // guards the next four
	lookedAt time.Time
	lookTook time.Duration
	stampAt  time.Time
	stamp    string // the header of the list at the last inventory

	loading    turn // guards unreadable, and lets one call at a time fetch tables
	unreadable map[format.PackID]time.Time

	mu        sync.RWMutex // guards the rest
	index     Index        // nil until it is needed
	inventory Inventory
	edition   int                         // counts inventories
	loaded    int                         // the last edition whose tables were all loaded
	written   map[format.PackID]time.Time // since the last inventory began
	vanished  map[format.PackID]bool
}

func newFinder(r *Reader, lister Lister) *Finder {
	return &Finder{
		reader: r, lister: lister, looking: newTurn(), loading: newTurn(),
		inventory:  Inventory{Sizes: map[format.PackID]int64{}},
		unreadable: map[format.PackID]time.Time{}, written: map[format.PackID]time.Time{}, vanished: map[format.PackID]bool{},
	}
}

// Packed reports whether the store was packed at the last inventory.
func (f *Finder) Packed() bool { return f.packed.Load() }

// Looked reports whether there has been an inventory.
func (f *Finder) Looked() bool { return f.looked.Load() }

// Look takes an inventory unless the last one is probably still true. It reports
// whether it took one.
func (f *Finder) Look(ctx context.Context) (bool, error) {
	if err := f.looking.take(ctx); err != nil {
		return false, err
	}
	defer f.looking.give()
	if f.looked.Load() && !f.outdated(ctx) {
		return false, nil
	}
	_, err := f.look(ctx, false)
	return err == nil, err
}

// LookNow takes an inventory and returns it. It is for writers, and so never goes
// by the list where the store can be listed.
func (f *Finder) LookNow(ctx context.Context) (Inventory, error) {
	if err := f.looking.take(ctx); err != nil {
		return Inventory{}, err
	}
	defer f.looking.give()
	return f.look(ctx, true)
}

func (f *Finder) outdated(ctx context.Context) bool {
	if f.suspect.Load() || time.Since(f.lookedAt) > max(inventoryAge, 20*f.lookTook) {
		return true
	}
	// Every writer ends by rewriting the list, which is cheap to see on a disk.
	return f.reader.options.Local && time.Since(f.stampAt) >= f.reader.options.Recheck && f.readStamp(ctx) != f.stamp
}

func (f *Finder) readStamp(ctx context.Context) string {
	f.stampAt = time.Now()
	header, _ := f.reader.host.Fetch(ctx, format.ListName, object.Range{Length: int64(format.ListHeaderLen)}) // No list is a stamp too.
	return string(header)
}

func (f *Finder) look(ctx context.Context, strict bool) (v Inventory, err error) {
	start, stamp := time.Now(), ""
	f.suspect.Store(false)
	if f.reader.options.Local {
		stamp = f.readStamp(ctx)
	}
	if f.lister != nil {
		v, err = TakeInventory(ctx, f.lister)
	}
	// Readers of a bucket often may not list it.
	if f.lister == nil || err != nil && !strict {
		v, err = readInventory(ctx, f.reader.host)
	}
	if err != nil {
		return v, err
	}
	f.lookedAt, f.lookTook, f.stamp = time.Now(), time.Since(start), stamp
	f.adopt(v, start)
	return v, nil
}

// adopt goes by an inventory that was begun at a given time.
func (f *Finder) adopt(v Inventory, start time.Time) {
	sizes := maps.Clone(v.Sizes)
	f.mu.Lock()
	defer f.mu.Unlock()
	for id, at := range f.written {
		if at.Before(start) {
			delete(f.written, id)
		} else {
			sizes[id] = f.inventory.Sizes[id]
		}
	}
	v.Sizes = sizes
	f.inventory = v
	f.edition++
	f.packed.Store(v.Packed())
	f.looked.Store(true)
}

// noteVanished brings the next inventory forward, once for each pack.
func (f *Finder) noteVanished(id format.PackID) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.vanished[id] && len(f.vanished) < format.MaxPacks {
		f.vanished[id] = true
		f.suspect.Store(true)
	}
}

// Add tells of a pack that has just been written.
func (f *Finder) Add(id format.PackID, table format.Table) error {
	f.mu.Lock()
	f.inventory.Sizes[id], f.written[id] = table.PackLen(), time.Now()
	delete(f.vanished, id)
	f.packed.Store(true)
	f.mu.Unlock()
	return f.openIndex().Add(id, table)
}

func (f *Finder) openIndex() Index {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.index == nil && f.reader.options.OpenIndex != nil {
		f.index = f.reader.options.OpenIndex(f.exists)
	} else if f.index == nil {
		f.index = newMemoryIndex()
	}
	return f.index
}

func (f *Finder) currentIndex() Index {
	f.mu.RLock()
	defer f.mu.RUnlock()
	return f.index
}

// exists reports whether a pack may be in the store.
func (f *Finder) exists(id format.PackID) bool {
	f.mu.RLock()
	defer f.mu.RUnlock()
	_, listed := f.inventory.Sizes[id]
	return listed || !f.inventory.Packed()
}

// Lasts reports whether a place is neither in a condemned pack nor past the end of
// a cut or missing one.
func (f *Finder) Lasts(p format.Place) bool {
	f.mu.RLock()
	defer f.mu.RUnlock()
	return !f.inventory.Condemned[p.Pack] && p.End() <= f.inventory.Sizes[p.Pack]
}

// Bytes returns the length of all packs.
func (f *Finder) Bytes() (total int64) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	for _, size := range f.inventory.Sizes {
		total += size
	}
	return total
}

// Unmapped reports whether the store held content without a map at the last inventory.
func (f *Finder) Unmapped() bool {
	f.mu.RLock()
	defer f.mu.RUnlock()
	return f.inventory.Unmapped
}

// Condemned reports whether a pack had a notice of deletion at the last inventory.
func (f *Finder) Condemned(id format.PackID) bool {
	f.mu.RLock()
	defer f.mu.RUnlock()
	return f.inventory.Condemned[id]
}

// Find appends the places of a block, in the packs that have been loaded and
// still exist, in the order of their IDs.
func (f *Finder) Find(places []format.Place, ref eris.Reference) []format.Place {
	index := f.currentIndex()
	if index == nil {
		return places
	}
	start := len(places)
	places = index.Find(places, ref)
	found := slices.DeleteFunc(places[start:], func(p format.Place) bool { return !f.exists(p.Pack) })
	slices.SortFunc(found, func(a, b format.Place) int { return a.Pack.Compare(b.Pack) })
	return places[:start+len(slices.Compact(found))]
}

// Holds reports whether a pack has a block, and is not cut short of it.
func (f *Finder) Holds(ref eris.Reference) bool {
	places := f.Find(nil, ref)
	f.mu.RLock()
	defer f.mu.RUnlock()
	return slices.ContainsFunc(places, func(p format.Place) bool { return p.End() <= f.inventory.Sizes[p.Pack] })
}

// Lasting returns the place of a block that a writer can rely on: the first that lasts.
func (f *Finder) Lasting(ref eris.Reference) (format.Place, bool) {
	for _, p := range f.Find(nil, ref) {
		if f.Lasts(p) {
			return p, true
		}
	}
	return format.Place{}, false
}

// Damaged reports whether the index has lost entries, which LoadAll brings back.
func (f *Finder) Damaged() bool {
	index := f.currentIndex()
	return index != nil && index.Damaged()
}

// worthSearching reports whether to load all tables for content without a map.
func (f *Finder) worthSearching(limit int) bool {
	f.mu.RLock()
	defer f.mu.RUnlock()
	return limit == 0 || f.inventory.Unmapped || len(f.inventory.Sizes) <= limit
}

// LoadAll puts every pack of the last inventory into the index.
func (f *Finder) LoadAll(ctx context.Context) error {
	damaged := f.Damaged()
	f.mu.RLock()
	edition, done := f.edition, f.loaded == f.edition && !damaged
	var packs []format.PackID
	if !done {
		packs = slices.Collect(maps.Keys(f.inventory.Sizes))
	}
	f.mu.RUnlock()
	if done {
		return nil
	}
	if err := f.load(ctx, packs); err != nil {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.loaded = max(f.loaded, edition)
	return nil
}

// load puts packs into the index. One that is gone or has no table is left out.
func (f *Finder) load(ctx context.Context, packs []format.PackID) error {
	if len(packs) == 0 {
		return nil
	}
	if err := f.loading.take(ctx); err != nil {
		return err
	}
	defer f.loading.give()
	index := f.openIndex()
	packs = slices.DeleteFunc(index.Lacking(packs), func(id format.PackID) bool { return time.Since(f.unreadable[id]) < unreadablePause })
	damaged := make([]bool, len(packs))
	tables, tablesCtx := errgroup.WithContext(ctx)
	tables.SetLimit(tablesAtOnce)
	for i, id := range packs {
		if tablesCtx.Err() != nil {
			break
		}
		tables.Go(func() error {
			table, _, err := f.reader.ReadTable(tablesCtx, id)
			switch {
			case errors.Is(err, eris.ErrMissing) && !errors.Is(err, format.ErrForeign):
				f.noteVanished(id)
				return nil
			case lost(err):
				damaged[i] = true
				return nil
			case err != nil:
				return err
			}
			return index.Add(id, table)
		})
	}
	err := tables.Wait()
	for i, id := range packs {
		if damaged[i] {
			f.unreadable[id] = time.Now()
		}
	}
	return contextFirst(ctx, err)
}

func (f *Finder) close() {
	if index := f.currentIndex(); index != nil {
		index.Close()
	}
}
