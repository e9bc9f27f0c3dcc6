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
	// forRead is the patience of a read that has another store to turn to.
	forRead = link.Patience{Outage: 2 * time.Second, Reply: 2 * time.Second}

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
		if c.link.Do(ctx, c.patience(), has) != nil {
			break
		}
	}
	return found
}

// patience spares a read the wait for a keeper that would have nothing to give.
func (c *Cache) patience() link.Patience {
	if !c.link.Up() && c.empty() {
		return link.Patience{Reply: forRead.Reply}
	}
	return forRead
}

func (c *Cache) empty() bool { return !generations.Exist(c.folder) }

// GetCached fills the blocks that the cache has sound; the others are missing.
func (c *Cache) GetCached(ctx context.Context, blocks []eris.Block) {
	p := c.patience()
	files := generations.Reader{Dir: c.folder}
	defer files.Close()
	for part := range slices.Chunk(blocks, wire.MaxRefs) {
		if err := ctx.Err(); err != nil {
			for i := range part {
				part[i].Err = err
			}
			continue
		}
		checked(part, func() { c.fill(ctx, p, &files, part) })
		c.hideDamage(part)
	}
}

// fill looks in the queue first: a block leaves that only when the keeper has it.
func (c *Cache) fill(ctx context.Context, p link.Patience, files *generations.Reader, blocks []eris.Block) {
	refs := make([]eris.Reference, 0, len(blocks))
	for i := range blocks {
		if b := &blocks[i]; !c.behind.get(b) {
			b.Err = errNotCached
			refs = append(refs, b.Ref)
		}
	}
	if len(refs) == 0 {
		return
	}
	places := make([]wire.Place, len(refs))
	if c.link.Do(ctx, p, func(conn *link.Conn) error { return conn.Locate(refs, places) }) != nil {
		return
	}
	for i := range blocks {
		if b := &blocks[i]; b.Err != nil {
			if files.Read(places[0], b.Data) {
				b.Data, b.Err = b.Data[:places[0].Size], nil
			}
			places = places[1:]
		}
	}
}

// hideDamage turns damage into misses. Fetching a block again mends it.
func (c *Cache) hideDamage(batch []eris.Block) {
	for i := range batch {
		if b := &batch[i]; errors.Is(b.Err, eris.ErrDamaged) {
			c.reportDamage.Do(func() { c.log.Warn("replacing damaged blocks in the cache", "dir", c.dir) })
			b.Err = errNotCached
		}
	}
}

// checked makes the blocks new, has get fill them, and checks them. Those
// that fail keep the length of their buffers.
func checked(blocks []eris.Block, get func()) {
	lengths := make([]int, 0, len(blocks))
	for i, b := range blocks {
		lengths = append(lengths, len(b.Data))
		blocks[i] = eris.Block{Ref: b.Ref, Data: b.Data}
	}
	get()
	eris.Check(blocks)
	for i := range blocks {
		if b := &blocks[i]; b.Err != nil {
			b.Data = b.Data[:lengths[i]]
		}
	}
}
