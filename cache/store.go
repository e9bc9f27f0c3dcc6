package cache

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/erisfs/erisfs/cache/internal/home"
	"github.com/erisfs/erisfs/cache/internal/link"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// A Store reads from the cache, and what that lacks from another store. All
// but reading goes to the other store alone.
type Store struct {
	inner  store.Store
	dir    string
	folder string // of the generations
	log    *slog.Logger
	link   *link.Link
	behind *writeBehind

	hits, hitBytes, misses, damaged atomic.Int64
	reportDamage                    sync.Once
}

var (
	_ store.Store = (*Store)(nil)
	_ store.Cache = (*Store)(nil)
)

// Stats counts what one Store did, in blocks.
type Stats struct {
	// Hits came from the cache, and HitBytes adds up their sizes. Misses were
	// asked of the other store.
	Hits, HitBytes, Misses int64
	// Damaged blocks were in the cache with the wrong bytes.
	Damaged int64
	// Dropped blocks were fetched, but could not be put into the cache.
	Dropped int64
}

// New puts a cache in front of inner. It only checks the options: the
// directory is made, and the keeper started, when a block is first asked for.
func New(inner store.Store, o Options) (*Store, error) {
	if err := o.complete(); err != nil {
		return nil, err
	}
	l := o.link()
	return &Store{
		inner: inner, dir: o.Dir, folder: home.In(o.Dir).Blocks(), log: o.Log,
		link: l, behind: newWriteBehind(l, o),
	}, nil
}

// Put writes to the other store.
func (s *Store) Put(ctx context.Context, blocks []eris.Block) error { return s.inner.Put(ctx, blocks) }

// Has asks the other store: what is only cached is not stored. See [Store.Cached].
func (s *Store) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	return s.inner.Has(ctx, refs)
}

// Sync syncs the other store.
func (s *Store) Sync(ctx context.Context) error { return s.inner.Sync(ctx) }

// String names the other store.
func (s *Store) String() string { return s.inner.String() }

// Unwrap returns the other store.
func (s *Store) Unwrap() store.Store { return s.inner }

// Dir returns the absolute path of the cache directory.
func (s *Store) Dir() string { return s.dir }

// Info describes the cache, starting its keeper if need be.
func (s *Store) Info(ctx context.Context) (Info, error) { return stat(ctx, s.link, s.dir) }

// Stats returns the counts so far.
func (s *Store) Stats() Stats {
	return Stats{
		Hits: s.hits.Load(), HitBytes: s.hitBytes.Load(), Misses: s.misses.Load(),
		Damaged: s.damaged.Load(), Dropped: s.behind.dropped.Load(),
	}
}

// Flush waits until the blocks that were fetched have reached the keeper, or
// that makes no headway. Its error says why any were dropped since the last Flush.
func (s *Store) Flush(ctx context.Context) error {
	if err := s.behind.flush(ctx); err != nil {
		return fmt.Errorf("cache %s: %w", s.dir, err)
	}
	return nil
}

// Close flushes for a bounded time, and closes the other store, whose error alone it returns.
func (s *Store) Close() error {
	ctx, cancel := context.WithTimeoutCause(context.Background(), closeTimeout, errStalled)
	defer cancel()
	if err := s.behind.flush(ctx); errors.Is(err, errStalled) {
		s.log.Warn("some blocks were not cached", "error", err)
	}
	s.link.Close()
	return s.inner.Close()
}
