package packread

import (
	"context"
	"errors"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object/layout"
	"github.com/erisfs/erisfs/internal/packed/format"
	"github.com/erisfs/erisfs/internal/wire/priority"
)

const (
	// maxRaces bounds the roots for which both layouts are asked at once, in a store
	// that has shown only one. An ERIS-FS index has a root for every file.
	maxRaces = 4
	// maxPlaces bounds the places that are tried for one block.
	maxPlaces = 4
)

// A search is one call of Get, for blocks of one content or of none.
type search struct {
	*Reader
	blocks  []eris.Block
	pending []int      // indices of the blocks that have not been found
	root    *rootState // nil if their positions are unknown

	open       *openMap // the edition that was tried last
	mapped     bool     // there is a map, sound or not, so the store should have the blocks
	triedLoose bool
	// tried holds the places that failed, so that no way tries another's again.
	tried map[format.Place]bool
}

func newSearch(r *Reader, blocks []eris.Block) *search {
	s := &search{Reader: r, blocks: blocks, pending: make([]int, len(blocks))}
	for i := range blocks {
		s.pending[i], blocks[i].Err = i, errNoPlace
	}
	return s
}

func (s *search) run(ctx context.Context) {
	steps := [...]func(context.Context){s.first, s.newerMap, s.related, s.loose, s.lateMap, s.allPacks}
	for _, step := range steps {
		if err := ctx.Err(); err != nil {
			s.fail(err)
		}
		if len(s.pending) == 0 || s.unanswered() {
			return
		}
		if s.readsPastContent(ctx) {
			if s.sawLoose.Load() {
				s.loose(ctx)
			}
			return
		}
		step(ctx)
	}
}

// readsPastContent reports whether all that is pending is read-ahead for blocks that
// the map does not place. A store often holds only parts of a thin update's base,
// and a guess at the rest is not worth a search.
func (s *search) readsPastContent(ctx context.Context) bool {
	return s.open != nil && priority.IsReadAhead(ctx) &&
		!slices.ContainsFunc(s.pending, func(i int) bool { return !errors.Is(s.blocks[i].Err, errNoPlace) })
}

// unanswered reports whether the store gave no answer about any pending block.
// The caller will ask again, and until then more requests would not help.
func (s *search) unanswered() bool {
	return !slices.ContainsFunc(s.pending, func(i int) bool { return lost(s.blocks[i].Err) })
}

// first tries what has served this content, or this store, before.
func (s *search) first(ctx context.Context) {
	root := s.blocks[0].At.Root
	if root == (eris.Reference{}) {
		s.byIndex(ctx)
		return
	}
	var isNew bool
	s.root, isNew = s.maps.state(root)
	switch open := s.maps.kept(root); {
	case open != nil:
		s.byMap(ctx, open, false)
	case s.options.Local || s.options.Loose == nil && !s.indexed(root):
		s.lateMap(ctx)
	case s.root.loose.Load():
		s.loose(ctx)
	case s.indexed(root):
		s.byIndex(ctx)
	case s.worthRacing(isNew):
		s.race(ctx)
	case s.Packed():
		s.lateMap(ctx)
	}
}

// indexed reports whether a root lies in a pack that a map called related, as
// the files of an ERIS-FS index do. They have no maps of their own.
func (s *search) indexed(root eris.Reference) bool {
	return s.maps.anyRelated.Load() && len(s.finder.Find(nil, root)) > 0
}

func (s *search) worthRacing(isNew bool) bool {
	if s.Packed() == s.sawLoose.Load() {
		return true
	}
	return isNew && s.races.Add(1) <= maxRaces
}

// race asks for the map and for the loose blocks at once.
func (s *search) race(ctx context.Context) {
	type answer struct {
		open *openMap
		err  error
	}
	answers := make(chan answer, 1)
	looseCtx, stopLoose := context.WithCancel(ctx)
	defer stopLoose()
	unwanted, giveUp := context.WithCancel(context.Background())
	s.inBackground(func(ctx context.Context) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(unwanted, cancel)()
		open, err := s.maps.get(ctx, s.root, nil)
		answers <- answer{open, err}
		if err == nil {
			stopLoose()
		}
		giveUp()
	})
	skipsRare := !s.sawLoose.Load()
	if skipsRare {
		looseCtx = layout.SkipRare(looseCtx)
	}
	s.loose(looseCtx)
	if len(s.pending) == 0 {
		return // Ending the request for the map would cost its connection.
	}
	defer giveUp()
	select {
	case a := <-answers:
		if a.err != nil {
			s.triedLoose = !skipsRare
			s.noMap(a.err)
			return
		}
		// The loose blocks may have been cut off, and get their turn again.
		s.triedLoose = false
		for _, i := range s.pending {
			s.blocks[i].Err = errNoPlace
		}
		s.byMap(ctx, a.open, false)
	case <-ctx.Done():
		s.fail(ctx.Err())
	}
}

// lateMap tries the map if nothing has yet.
func (s *search) lateMap(ctx context.Context) {
	if s.root == nil || s.open != nil {
		return
	}
	open, err := s.maps.get(ctx, s.root, nil)
	if err != nil {
		s.noMap(err)
		return
	}
	s.byMap(ctx, open, false)
}

func (s *search) noMap(err error) {
	s.mapped = s.mapped || errors.Is(err, eris.ErrDamaged)
	if !errors.Is(err, eris.ErrMissing) {
		s.fail(err)
	}
}

// newerMap fetches the map again, past caches: clean-up may have moved the blocks.
func (s *search) newerMap(ctx context.Context) {
	if s.open == nil {
		return
	}
	open, err := s.maps.get(ctx, s.root, s.open)
	if err != nil {
		s.noMap(err)
		return
	}
	// A cache may also hold a damaged pack that has since been mended.
	clear(s.tried)
	s.byMap(ctx, open, true)
}

func (s *search) byMap(ctx context.Context, open *openMap, fresh bool) {
	s.open, s.mapped = open, true
	places := locator{maps: s.maps, open: open, fresh: fresh}
	if !s.options.Local && !fresh {
		s.fetchExpected(open, s.blocks)
	}
	s.readPacks(ctx, fresh, func(b *eris.Block) (format.Place, bool) {
		if !fresh && s.copyInto(ctx, open, b) {
			return format.Place{}, false
		}
		place, err := places.place(ctx, format.SlotOf(b.At))
		b.Err = err
		return place, err == nil
	})
}

// copyInto fills a block from memory, if the map or an early read has it.
func (s *search) copyInto(ctx context.Context, open *openMap, b *eris.Block) bool {
	data := s.early.take(ctx, b.At)
	if data == nil && !s.options.SkipCopies {
		data = open.copyOf(format.SlotOf(b.At))
	}
	if data == nil || len(data) > len(b.Data) {
		return false
	}
	priority.NoteFromMemory(ctx)
	b.Data, b.Err = b.Data[:copy(b.Data, data)], nil
	return true
}

// byIndex tries the places that the index has now.
func (s *search) byIndex(ctx context.Context) {
	if s.finder.currentIndex() == nil {
		return
	}
	var places []format.Place
	for range maxPlaces {
		more := false
		s.readPacks(ctx, false, func(b *eris.Block) (format.Place, bool) {
			places = slices.DeleteFunc(s.finder.Find(places[:0], b.Ref), func(p format.Place) bool { return s.tried[p] })
			if len(places) == 0 {
				return format.Place{}, false
			}
			more = more || len(places) > 1
			return places[0], true
		})
		if !more {
			return
		}
	}
}

func (s *search) related(ctx context.Context) {
	if err := s.LoadRelated(ctx); err != nil {
		s.fail(err)
		return
	}
	s.byIndex(ctx)
}

func (s *search) allPacks(ctx context.Context) {
	// A second round is for packs that clean-up replaced during the first.
	for round := 0; round == 0 || round < 3 && len(s.pending) > 0 && (s.finder.suspect.Load() || s.finder.Damaged()); round++ {
		wasPacked := s.Packed()
		looked, err := s.finder.Look(ctx)
		if err == nil && (s.root == nil || s.mapped || s.finder.worthSearching(s.options.SearchLimit)) {
			err = s.finder.LoadAll(ctx)
		}
		s.byIndex(ctx)
		if err != nil {
			s.fail(err)
			return
		}
		if looked && wasPacked && len(s.tried) > 0 {
			s.triedLoose = false // The store may have been converted since.
			s.loose(ctx)
		}
	}
}

func (s *search) loose(ctx context.Context) {
	if s.triedLoose || s.options.Loose == nil || len(s.pending) == 0 {
		return
	}
	s.triedLoose = true
	found := s.attempt(func(blocks []eris.Block) {
		s.options.Loose.Get(ctx, blocks)
		if s.Packed() {
			eris.Check(blocks) // A pack may have a sound copy.
		}
	})
	if found {
		s.sawLoose.Store(true)
		s.fromPacks.Store(false)
		if s.root != nil {
			s.root.loose.Store(true)
		}
	}
}

// readPacks reads each pending block from where locate says. If that knows no
// place, it may fill the block itself or set its error.
func (s *search) readPacks(ctx context.Context, fresh bool, locate func(*eris.Block) (format.Place, bool)) {
	found := s.attempt(func(blocks []eris.Block) {
		wanted := make([]Wanted, 0, len(blocks))
		for i := range blocks {
			if place, ok := locate(&blocks[i]); ok {
				wanted = append(wanted, Wanted{&blocks[i], place})
			}
		}
		s.ReadPlaces(ctx, wanted, fresh)
		eris.Check(blocks)
		for _, w := range wanted {
			if w.Block.Err == nil {
				continue
			}
			if s.tried == nil {
				s.tried = map[format.Place]bool{}
			}
			s.tried[w.Place] = true
		}
	})
	if found {
		s.fromPacks.Store(true)
	}
}

// attempt passes new requests for the pending blocks to get, settles those that
// it fills, and reports whether there were any.
func (s *search) attempt(get func([]eris.Block)) bool {
	if len(s.pending) == 0 {
		return false
	}
	requests := make([]eris.Block, len(s.pending))
	for n, i := range s.pending {
		b := &s.blocks[i]
		requests[n] = eris.Block{Ref: b.Ref, Data: b.Data, At: b.At, Err: errNoPlace}
	}
	get(requests)
	rest := s.pending[:0]
	for n, i := range s.pending {
		if requests[n].Err == nil {
			s.blocks[i] = requests[n]
			continue
		}
		s.blocks[i].Err = worseError(s.blocks[i].Err, requests[n].Err)
		rest = append(rest, i)
	}
	s.pending = rest
	return len(rest) < len(requests)
}

func (s *search) fail(err error) {
	for _, i := range s.pending {
		s.blocks[i].Err = worseError(s.blocks[i].Err, err)
	}
}

// worseError picks the error to tell: a block is missing only if no way leaves that
// in doubt. Between equals it picks the first.
func worseError(a, b error) error {
	rank := func(err error) int {
		switch {
		case errors.Is(err, errNoPlace):
			return 0
		case errors.Is(err, eris.ErrMissing):
			return 1
		case errors.Is(err, eris.ErrDamaged):
			return 2
		}
		return 3
	}
	if rank(b) > rank(a) {
		return b
	}
	return a
}
