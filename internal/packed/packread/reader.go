// Package packread reads blocks from a store that may be packed, loose or both.
// It needs only ranges of named objects, so any static host will do, and it uses
// neither the network nor the disk itself, so it also runs in a browser.
//
// A block is looked for in the cheapest way first:
//
//  1. by its position, in the map of its content;
//  2. by its reference, in the tables of the packs that a map calls related;
//  3. as a loose block;
//  4. by its reference, in the tables of all packs.
//
// Nothing that says where a block lies is trusted. A block from a pack is checked
// against its reference, and a wrong one is a reason to try the next way.
//
// While a remote store's layout is unknown, the map and the loose block are asked
// for at once, so that neither layout waits for the other.
package packread

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed/format"
)

// Options configures a [Reader]. The zero value suits a static host.
type Options struct {
	// Loose, unless nil, reads the store's loose blocks.
	Loose eris.Getter
	// Local says that requests cost next to nothing, as in a directory.
	Local bool
	// Recheck is how long a miss in a local store may go by what was there before.
	Recheck time.Duration
	// SkipCopies reads from packs also what a map has a copy of, to find damage.
	SkipCopies bool
	// SearchLimit is the most packs whose tables are loaded to look for content that
	// has no map, in a store that claims to hold no such content. Zero is no limit.
	SearchLimit int
	// OpenIndex opens the index of tables, which may forget packs that do not
	// exist. If it is nil, the index is kept in memory.
	OpenIndex func(exists func(format.PackID) bool) Index
	// NewSpool and IgnoresRange are as in [HostOptions].
	NewSpool     func() (Spool, error)
	IgnoresRange func()
}

// A Reader is an eris.Getter over the objects of a store.
type Reader struct {
	options Options
	host    *Host
	maps    *mapCache
	finder  *Finder
	early   earlyLeaves

	races    atomic.Int32 // roots for which both layouts were asked at once
	sawLoose atomic.Bool
	// fromPacks says whether the last blocks that were found lay in packs.
	fromPacks atomic.Bool

	closing    context.Context
	stop       context.CancelFunc
	background sync.WaitGroup
}

// New returns a Reader. It makes no request. If objects is also a [Lister], the
// packs are listed where that is allowed.
func New(objects object.Reader, o Options) *Reader {
	r := &Reader{options: o}
	r.host = NewHost(objects, HostOptions{Limit: r.limit, NewSpool: o.NewSpool, IgnoresRange: o.IgnoresRange})
	r.maps = newMapCache(r.host, o.Local)
	lister, _ := objects.(Lister)
	r.finder = newFinder(r, lister)
	r.closing, r.stop = context.WithCancel(context.Background())
	return r
}

func (r *Reader) limit(name object.Name) int64 {
	if r.options.Local {
		return 0
	}
	if _, isPack := format.ParsePackName(name); !isPack {
		return 0
	}
	return format.MaxPackSize
}

// Close ends what runs in the background, and closes the index.
func (r *Reader) Close() {
	r.stop()
	r.background.Wait()
	r.host.Close()
	r.finder.close()
}

// Finder returns the Reader's index of references.
func (r *Reader) Finder() *Finder { return r.finder }

// Host returns the Reader's way to the objects.
func (r *Reader) Host() *Host { return r.host }

// Packed reports whether the store has shown any sign of packs so far.
func (r *Reader) Packed() bool { return r.maps.found.Load() || r.finder.Packed() }

// FromPacks reports whether the last blocks came from packs, and so whether it
// pays to ask for many neighbours at once.
func (r *Reader) FromPacks() bool { return r.fromPacks.Load() }

// Forget drops the map of a root, which the caller has written or deleted.
func (r *Reader) Forget(root eris.Reference) { r.maps.forget(root) }

// LoadRelated puts into the index the related packs of the maps that have been read.
func (r *Reader) LoadRelated(ctx context.Context) error {
	for _, open := range r.maps.unsearched() {
		packs, err := r.maps.related(ctx, open)
		if err == nil {
			err = r.finder.load(ctx, packs)
		}
		if err != nil && !lost(err) {
			return err
		}
		open.searched.Store(true)
	}
	return nil
}

// Get implements eris.Getter. Blocks from packs have passed eris.Check.
func (r *Reader) Get(ctx context.Context, blocks []eris.Block) {
	if r.options.Local && r.options.Loose != nil && r.getIfLoose(ctx, blocks) {
		return
	}
	for len(blocks) > 0 {
		n := 1
		for n < len(blocks) && blocks[n].At.Root == blocks[0].At.Root {
			n++
		}
		newSearch(r, blocks[:n]).run(ctx)
		blocks = blocks[n:]
	}
}

// getIfLoose reads from a local store that has no packs, at no cost beyond that
// of its loose blocks. It reports false if the store has packs.
func (r *Reader) getIfLoose(ctx context.Context, blocks []eris.Block) bool {
	if !r.finder.looked.Load() || r.finder.suspect.Load() {
		_, _ = r.finder.Look(ctx) // The loose blocks will tell of a store that cannot be read.
	}
	if r.finder.Packed() {
		return false
	}
	r.options.Loose.Get(ctx, blocks)
	for i := range blocks {
		if errors.Is(blocks[i].Err, eris.ErrMissing) {
			_, _ = r.finder.Look(ctx) // As above.
			return !r.finder.Packed()
		}
	}
	return true
}

// inBackground runs a function that ends with the Reader, or after a while.
func (r *Reader) inBackground(do func(context.Context)) {
	r.background.Go(func() {
		ctx, cancel := context.WithTimeout(r.closing, backgroundTimeout)
		defer cancel()
		do(ctx)
	})
}

const backgroundTimeout = time.Minute
