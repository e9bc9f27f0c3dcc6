package cache

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"github.com/erisfs/erisfs/cache/internal/home"
	"github.com/erisfs/erisfs/cache/internal/link"
	"github.com/erisfs/erisfs/eris/store"
)

// A Cache is one process's use of a cache directory. A [store.Fetcher] puts it
// in front of remote stores. It is safe for concurrent use.
type Cache struct {
	dir    string
	folder string // of the generations
	log    *slog.Logger
	link   *link.Link
	behind *writeBehind

	reportDamage sync.Once
}

var _ store.Cache = (*Cache)(nil)

// New only checks the options: the directory is made, and the keeper started,
// when a block is first asked for.
func New(o Options) (*Cache, error) {
	if err := o.complete(); err != nil {
		return nil, err
	}
	l := o.link()
	return &Cache{dir: o.Dir, folder: home.In(o.Dir).Blocks(), log: o.Log, link: l, behind: newWriteBehind(l, o)}, nil
}

// Info describes the cache, starting its keeper if need be.
func (c *Cache) Info(ctx context.Context) (Info, error) { return stat(ctx, c.link, c.dir) }

// Flush waits until the blocks that were offered have reached the keeper, or
// that makes no progress. Its error says why any were dropped since the last Flush.
func (c *Cache) Flush(ctx context.Context) error {
	if err := c.behind.flush(ctx); err != nil {
		return fmt.Errorf("cache %s: %w", c.dir, err)
	}
	return nil
}

// Close flushes for a bounded time, and disconnects from the keeper. If that runs
// inside this process, Close ends it.
func (c *Cache) Close() {
	ctx, cancel := context.WithTimeoutCause(context.Background(), closeTimeout, errStalled)
	defer cancel()
	if err := c.behind.flush(ctx); errors.Is(err, errStalled) {
		c.log.Warn("some blocks were not cached", "error", err)
	}
	c.link.Close()
}
