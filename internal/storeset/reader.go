package storeset

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/erisfs/erisfs/cache"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/dir"
	"github.com/erisfs/erisfs/internal/packed"
	"github.com/erisfs/erisfs/internal/wire/priority"
)

// Reader is an eris.Getter and eris.Prefetcher that tries the default store,
// the local stores given, the cache, and the remote stores in order.
type Reader struct {
	order           store.Fallback
	locals, remotes []store.Store
	paths           []string

	// These are nil without remote stores.
	mirrors *store.Mirrors
	fetcher *store.Fetcher
	cache   *cache.Cache // also nil if it is off

	observer observerSlot

	failures    atomic.Int64
	lastFailure atomic.Pointer[failure]
}

type failure struct {
	err error
	at  time.Time
}

// OpenReader opens the stores for reading. It creates none, and does not use
// the network.
func OpenReader(ctx context.Context, o Options) (*Reader, error) {
	o = o.WithBaseStores()
	o.ReadOnly = true
	r := &Reader{}
	if err := r.open(ctx, o); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	for _, s := range r.locals {
		r.order = append(r.order, s)
	}
	if len(r.remotes) > 0 {
		r.mirrors = store.NewMirrors(r.remotes, o.retry())
		fetching := store.FetcherOptions{Connections: o.Connections, Observer: &r.observer}
		if r.cache != nil {
			fetching.Cache = r.cache
		}
		r.fetcher = store.NewFetcher(r.mirrors, fetching)
		r.order = append(r.order, r.fetcher)
	}
	return r, nil
}

func (r *Reader) open(ctx context.Context, o Options) error {
	if len(o.URLs) == 0 || !o.NoDefault {
		if err := r.openDefault(o); err != nil && len(o.URLs) == 0 {
			return err
		}
	}
	for _, spec := range o.URLs {
		l, err := parse(spec, "")
		if err != nil {
			return err
		}
		s, err := l.open(ctx, o, l.readingOptions(o))
		if err != nil {
			return err
		}
		if l.url != nil {
			r.remotes = append(r.remotes, s)
		} else {
			r.locals, r.paths = append(r.locals, s), append(r.paths, l.path)
		}
	}
	if len(r.remotes) == 0 || o.CacheSize <= 0 || o.CacheDir == "" {
		return nil
	}
	var err error
	r.cache, err = cache.New(o.CacheOptions())
	r.paths = append(r.paths, o.CacheDir)
	return err
}

func (r *Reader) openDefault(o Options) error {
	path, err := o.defaultStore()
	if err != nil || slices.Contains(o.URLs, path) {
		return err
	}
	// In front of other stores it mostly misses, which must cost little.
	s, err := dir.Open(path, dir.Options{ReadOnly: true, CheapMisses: len(o.URLs) > 0})
	if err != nil {
		return fmt.Errorf("the default store: %w", err)
	}
	reading := packed.Options{Local: true}
	if len(o.URLs) > 0 {
		reading.Recheck = cheapRecheck
	}
	r.locals, r.paths = append(r.locals, o.wrap(o.withPacks(s, reading))), append(r.paths, path)
	return nil
}

// Get implements eris.Getter. The blocks that it gives have passed eris.Check.
func (r *Reader) Get(ctx context.Context, blocks []eris.Block) {
	r.order.Get(ctx, blocks)
	for i := range blocks {
		b := &blocks[i]
		if b.Err == nil || ctx.Err() != nil {
			continue
		}
		if errors.Is(b.Err, eris.ErrMissing) && !errors.Is(b.Err, store.ErrDenied) {
			b.Err = &MissingError{b.Ref, r.describe()}
		}
		if !priority.IsBackground(ctx) {
			r.failures.Add(1)
			r.lastFailure.Store(&failure{b.Err, time.Now()})
		}
	}
}

// A MissingError says that no store of a Reader has a block.
type MissingError struct {
	Ref eris.Reference
	// Stores names them, for people.
	Stores string
}

func (e *MissingError) Error() string {
	return fmt.Sprintf("%v: %s is not in %s", eris.ErrMissing, e.Ref, e.Stores)
}

// Unwrap returns eris.ErrMissing.
func (e *MissingError) Unwrap() error { return eris.ErrMissing }

// describe names the stores, and points out a path that may be mistyped.
func (r *Reader) describe() string {
	var list []string
	for i, s := range slices.Concat(r.locals, r.remotes) {
		name := s.String()
		if i < len(r.locals) {
			if _, err := os.Stat(r.paths[i]); errors.Is(err, os.ErrNotExist) {
				name += " (which does not exist)"
			}
		}
		list = append(list, name)
	}
	return strings.Join(list, " or ")
}

// Prefetch implements eris.Prefetcher. It does nothing for local blocks.
func (r *Reader) Prefetch(refs []eris.Reference, size eris.BlockSize) {
	r.order.Prefetch(refs, size)
}

// PrefetchRun implements eris.RunPrefetcher.
func (r *Reader) PrefetchRun(first eris.Position, refs []eris.Reference, size eris.BlockSize) {
	r.order.PrefetchRun(first, refs, size)
}

// Remote reports whether any store is remote, and so whether hints are of use.
func (r *Reader) Remote() bool { return r.fetcher != nil }

// Cache returns the cache, or nil if it is off or no store is remote. Read
// through the Reader, not through the cache.
func (r *Reader) Cache() *cache.Cache { return r.cache }

// LocalPaths returns the absolute paths of the local stores, and of the cache
// if it is in use. They need not exist.
func (r *Reader) LocalPaths() []string { return r.paths }

func (r *Reader) String() string { return names(slices.Concat(r.locals, r.remotes)) }

// Close ends all downloads and closes the stores.
func (r *Reader) Close() error {
	if r.fetcher != nil {
		r.fetcher.Close()
		r.mirrors.Close()
	}
	if r.cache != nil {
		r.cache.Close()
	}
	return errors.Join(closeAll(r.locals), closeAll(r.remotes))
}
