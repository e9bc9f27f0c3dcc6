package packread

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed/format"
)

const (
	// keptRoots, keptMaps and keptPages bound a Reader's memory: a map takes up to
	// format.MapHeadLen, and a page 48 KiB.
	keptRoots, keptMaps, keptPages = 4096, 128, 256
	// After a map was missing or wrong, it is not asked for again for this long.
	remoteMapPause, localMapPause = 2 * time.Second, 100 * time.Millisecond
)

// A turn is a mutex that a context can give up on.
type turn chan struct{}

func newTurn() turn { return make(turn, 1) }

func (t turn) take(ctx context.Context) error {
	select {
	case t <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (t turn) give() { <-t }

// A rootState is what is known of the content with one root.
type rootState struct {
	root eris.Reference
	// loose is set once a block of it was found loose.
	loose atomic.Bool

	fetching turn      // guards the rest
	askedAt  time.Time // when the map was last missing, or fetched past caches
	absent   error     // why there was no map then
}

// An openMap is the start of one edition of a map.
type openMap struct {
	*format.MapHead
	start  []byte
	copies []format.Copy
	// searched is set once its related packs are in the index.
	searched atomic.Bool
}

// A page is one page of a map, which is fetched once however many want it.
type page struct {
	fetching turn // guards runs
	runs     format.Runs
}

type pageKey struct {
	root    eris.Reference
	section format.Section // holds its checksum, and so tells editions apart
}

// A mapCache fetches and keeps maps.
type mapCache struct {
	host  *Host
	pause time.Duration
	// found is set once any map was, and anyRelated once one had related packs.
	found, anyRelated atomic.Bool

	mu    sync.Mutex // makes looking for an entry and adding it one step
	roots *lru.Cache[eris.Reference, *rootState]
	open  *lru.Cache[eris.Reference, *openMap]
	pages *lru.Cache[pageKey, *page]
}

func newMapCache(host *Host, local bool) *mapCache {
	m := &mapCache{host: host, pause: remoteMapPause}
	if local {
		m.pause = localMapPause
	}
	// These fail only for a size below 1.
	m.roots, _ = lru.New[eris.Reference, *rootState](keptRoots)
	m.open, _ = lru.New[eris.Reference, *openMap](keptMaps)
	m.pages, _ = lru.New[pageKey, *page](keptPages)
	return m
}

// state returns what is known of a root, and whether it is met for the first time.
func (m *mapCache) state(root eris.Reference) (s *rootState, first bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	s, known := m.roots.Get(root)
	if !known {
		s = &rootState{root: root, fetching: newTurn()}
		m.roots.Add(root, s)
	}
	return s, !known
}

// kept returns the map of a root if that takes no request, or else nil.
func (m *mapCache) kept(root eris.Reference) *openMap {
	open, _ := m.open.Get(root)
	return open
}

// get returns the map of a root. If stale is not nil, that edition has failed,
// and the host is asked for a newer one.
func (m *mapCache) get(ctx context.Context, s *rootState, stale *openMap) (*openMap, error) {
	if err := s.fetching.take(ctx); err != nil {
		return nil, err
	}
	defer s.fetching.give()
	kept, paused := m.kept(s.root), time.Since(s.askedAt) < m.pause
	switch {
	case kept != nil && (kept != stale || paused):
		return kept, nil
	case s.absent != nil && paused:
		return nil, s.absent
	}
	fresh := stale != nil || s.absent != nil
	open, err := m.fetch(ctx, s.root, fresh)
	if errors.Is(err, eris.ErrDamaged) && !fresh {
		open, err = m.fetch(ctx, s.root, true)
	}
	if err != nil && !lost(err) {
		return nil, err
	}
	if fresh || err != nil {
		s.askedAt = time.Now()
	}
	s.absent = err
	if err != nil {
		m.open.Remove(s.root)
		return nil, err
	}
	m.open.Add(s.root, open)
	m.found.Store(true)
	if open.Related.Length > 0 {
		m.anyRelated.Store(true)
	}
	return open, nil
}

// forget drops what is known of a root, whose map has been written or deleted.
func (m *mapCache) forget(root eris.Reference) {
	m.roots.Remove(root)
	m.open.Remove(root)
}

func (m *mapCache) fetch(ctx context.Context, root eris.Reference, fresh bool) (*openMap, error) {
	name := format.MapName(root)
	start, err := m.host.Fetch(ctx, name, object.Range{Length: format.MapHeadLen, Fresh: fresh})
	if err != nil {
		return nil, err
	}
	head, err := format.ParseMapHead(root, start)
	if err != nil {
		return nil, formatError(name, err)
	}
	open := &openMap{MapHead: head, start: start}
	open.copies, _ = head.ParseCopies(head.Copies.In(start)) // The packs have them too.
	return open, nil
}

// formatError gives the failure to parse an object as a store would.
func formatError(name object.Name, err error) error {
	if errors.Is(err, format.ErrForeign) {
		return fmt.Errorf("%w: %s is %w", eris.ErrMissing, name, err)
	}
	return fmt.Errorf("%w: %s is %w", eris.ErrDamaged, name, err)
}

// lost reports whether an error is a store's answer, and not the lack of one.
func lost(err error) bool {
	return errors.Is(err, eris.ErrMissing) || errors.Is(err, eris.ErrDamaged)
}

func (o *openMap) copyOf(at format.Slot) []byte {
	if i := slices.IndexFunc(o.copies, func(c format.Copy) bool { return c.At == at }); i >= 0 {
		return o.copies[i].Data
	}
	return nil
}

func (m *mapCache) section(ctx context.Context, open *openMap, s format.Section, fresh bool) ([]byte, error) {
	if data := s.In(open.start); int64(len(data)) == s.Length {
		return data, nil
	}
	return m.host.Fetch(ctx, format.MapName(open.Root), object.Range{Offset: s.Offset, Length: s.Length, Fresh: fresh})
}

// runs returns the nth page of a map.
func (m *mapCache) runs(ctx context.Context, open *openMap, n int, fresh bool) (format.Runs, error) {
	key := pageKey{open.Root, open.Pages[n]}
	m.mu.Lock()
	p, known := m.pages.Get(key)
	if !known {
		p = &page{fetching: newTurn()}
		m.pages.Add(key, p)
	}
	m.mu.Unlock()
	if err := p.fetching.take(ctx); err != nil {
		return nil, err
	}
	defer p.fetching.give()
	if p.runs != nil {
		return p.runs, nil
	}
	data, err := m.section(ctx, open, key.section, fresh)
	if err != nil {
		return nil, err
	}
	if p.runs, err = open.ParsePage(n, data); err != nil {
		return nil, formatError(format.MapName(open.Root), err)
	}
	return p.runs, nil
}

// A locator finds slots in one map, and keeps the last page at hand.
type locator struct {
	maps  *mapCache
	open  *openMap
	fresh bool

	page int
	runs format.Runs
	err  error
}

func (l *locator) place(ctx context.Context, at format.Slot) (format.Place, error) {
	n, ok := l.open.PageOf(at)
	if !ok {
		return format.Place{}, errNoPlace
	}
	if n != l.page || l.runs == nil && l.err == nil {
		l.page = n
		l.runs, l.err = l.maps.runs(ctx, l.open, n, l.fresh)
	}
	if l.err != nil {
		return format.Place{}, l.err
	}
	place, ok := l.runs.Find(at, l.open.BlockSize)
	if !ok {
		return place, errNoPlace
	}
	return place, nil
}

// unsearched returns the kept maps whose related packs are not in the index yet.
func (m *mapCache) unsearched() []*openMap {
	return slices.DeleteFunc(m.open.Values(), func(open *openMap) bool { return open.Related.Length == 0 || open.searched.Load() })
}

func (m *mapCache) related(ctx context.Context, open *openMap) ([]format.PackID, error) {
	data, err := m.section(ctx, open, open.Related, false)
	if err != nil {
		return nil, err
	}
	packs, err := open.ParseRelated(data)
	if err != nil {
		return nil, formatError(format.MapName(open.Root), err)
	}
	return packs, nil
}
