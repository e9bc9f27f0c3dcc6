package cache

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/erisfs/erisfs/cache/internal/generations"
	"github.com/erisfs/erisfs/cache/internal/link"
	"github.com/erisfs/erisfs/cache/internal/wire"
	"github.com/erisfs/erisfs/eris"
)

var (
	// forRead bounds a read, which has another store to turn to.
	forRead = link.Timeouts{Outage: 2 * time.Second, Reply: 2 * time.Second}

	errNotCached = fmt.Errorf("%w from the cache", eris.ErrMissing)
)

// Keep puts blocks into the cache in the background, leaving out any that fail
// [eris.Check]. It waits only if the keeper is far behind, and then briefly.
func (c *Cache) Keep(ctx context.Context, blocks []eris.Block) {
	blocks = slices.Clone(blocks)
	eris.Check(blocks)
	c.behind.add(ctx, blocks)
}

// Cached reports for each block whether the cache seems to have it, without
// reading it. While the cache does not work, it has nothing.
func (c *Cache) Cached(ctx context.Context, refs []eris.Reference) []bool {
	found := c.behind.has(refs)
	for start := 0; start < len(refs); start += wire.MaxRefs {
		end := min(start+wire.MaxRefs, len(refs))
		has := func(conn *link.Conn) error { return conn.Has(refs[start:end], found[start:end]) }
		if c.link.Do(ctx, c.timeouts(), has) != nil {
			break
		}
	}
	return found
}

// timeouts spares a read the wait for a keeper that would have nothing to give.
func (c *Cache) timeouts() link.Timeouts {
	if !c.link.Up() && c.empty() {
		return link.Timeouts{Reply: forRead.Reply}
	}
	return forRead
}

func (c *Cache) empty() bool { return !generations.Exist(c.folder) }

// GetCached fills the blocks that the cache has sound; the others are missing.
func (c *Cache) GetCached(ctx context.Context, blocks []eris.Block) {
	timeouts := c.timeouts()
	for part := range slices.Chunk(blocks, wire.MaxRefs) {
		if err := ctx.Err(); err != nil {
			for i := range part {
				part[i].Err = err
			}
			continue
		}
		checked(part, func() { c.fill(ctx, timeouts, part) })
		c.hideDamage(part)
	}
}

// fill looks in the queue first: a block leaves that only when the keeper has it.
func (c *Cache) fill(ctx context.Context, timeouts link.Timeouts, blocks []eris.Block) {
	wanted := make([]*eris.Block, 0, len(blocks))
	for i := range blocks {
		if b := &blocks[i]; !c.behind.get(b) {
			b.Err = errNotCached
			wanted = append(wanted, b)
		}
	}
	if len(wanted) > 0 {
		// After a failure, the blocks that were not filled stay missing.
		_ = c.link.Do(ctx, timeouts, func(conn *link.Conn) error { return conn.Get(wanted) })
	}
}

// hideDamage turns damage into misses. The block is then fetched and cached again.
func (c *Cache) hideDamage(batch []eris.Block) {
	for i := range batch {
		if b := &batch[i]; errors.Is(b.Err, eris.ErrDamaged) {
			c.reportDamage.Do(func() { c.log.Warn("replacing damaged blocks in the cache", "dir", c.dir) })
			b.Err = errNotCached
		}
	}
}

// checked resets the blocks, has get fill them, and checks them. Those
// that fail keep the length of their buffers.
func checked(blocks []eris.Block, get func()) {
	lengths := make([]int, 0, len(blocks))
	for i, b := range blocks {
		lengths = append(lengths, len(b.Data))
		blocks[i] = eris.Block{Ref: b.Ref, Data: b.Data, At: b.At}
	}
	get()
	eris.Check(blocks)
	for i := range blocks {
		if b := &blocks[i]; b.Err != nil {
			b.Data = b.Data[:lengths[i]]
		}
	}
}
