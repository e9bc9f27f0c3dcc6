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
	// lastResort is that of a read which the other store has failed.
	lastResort = link.Patience{Outage: 10 * time.Second, Reply: 5 * time.Second}

	errNotCached = fmt.Errorf("%w from the cache", eris.ErrMissing)
)

// Get reads blocks from the cache, and the rest from the other store. Those
// go into the cache in the background. Every block that it returns has passed
// [eris.Check].
func (s *Store) Get(ctx context.Context, blocks []eris.Block) {
	answered := s.lookUp(ctx, s.patience(), blocks)
	forFailed(blocks, func(missed []eris.Block) {
		s.misses.Add(int64(len(missed)))
		checked(missed, func() { s.inner.Get(ctx, missed) })
		s.behind.add(ctx, missed)
	})
	if answered || ctx.Err() != nil || s.empty() {
		return
	}
	// A slow keeper must not fail a read that needs no other store.
	forFailed(blocks, func(failed []eris.Block) {
		before := slices.Clone(failed)
		s.lookUp(ctx, lastResort, failed)
		for i := range failed {
			if failed[i].Err != nil {
				failed[i].Err = before[i].Err
			}
		}
	})
}

// GetCached is Get without the other store: what the cache lacks is missing.
func (s *Store) GetCached(ctx context.Context, blocks []eris.Block) {
	s.lookUp(ctx, s.patience(), blocks)
}

// Keep puts blocks into the cache in the background, leaving out any that fail
// [eris.Check]. With GetCached it serves a caller that fetches the misses itself.
// It waits only if the keeper is far behind, and then briefly.
func (s *Store) Keep(ctx context.Context, blocks []eris.Block) {
	blocks = slices.Clone(blocks)
	eris.Check(blocks)
	s.behind.add(ctx, blocks)
}

// Cached reports for each block whether the cache seems to have it, without
// reading it. While the cache does not work, it has nothing.
func (s *Store) Cached(ctx context.Context, refs []eris.Reference) []bool {
	found := s.behind.has(refs)
	for start := 0; start < len(refs); start += wire.MaxRefs {
		end := min(start+wire.MaxRefs, len(refs))
		has := func(c *link.Conn) error { return c.Has(refs[start:end], found[start:end]) }
		if s.link.Do(ctx, s.patience(), has) != nil {
			break
		}
	}
	return found
}

// patience spares a read the wait for a keeper that would have nothing to give.
func (s *Store) patience() link.Patience {
	if !s.link.Up() && s.empty() {
		return link.Patience{Reply: forRead.Reply}
	}
	return forRead
}

func (s *Store) empty() bool { return !generations.Exist(s.folder) }

// lookUp fills the blocks that the cache has, and reports whether the keeper answered.
func (s *Store) lookUp(ctx context.Context, p link.Patience, blocks []eris.Block) (answered bool) {
	answered = true
	files := generations.Reader{Dir: s.folder}
	defer files.Close()
	for part := range slices.Chunk(blocks, wire.MaxRefs) {
		if err := ctx.Err(); err != nil {
			for i := range part {
				part[i].Err = err
			}
			continue
		}
		checked(part, func() { answered = s.fill(ctx, p, &files, part) && answered })
		s.count(part)
	}
	return answered
}

// fill looks in the queue first: a block leaves that only when the keeper has it.
func (s *Store) fill(ctx context.Context, p link.Patience, files *generations.Reader, blocks []eris.Block) (answered bool) {
	refs := make([]eris.Reference, 0, len(blocks))
	for i := range blocks {
		if b := &blocks[i]; !s.behind.get(b) {
			b.Err = errNotCached
			refs = append(refs, b.Ref)
		}
	}
	if len(refs) == 0 {
		return true
	}
	places := make([]wire.Place, len(refs))
	if s.link.Do(ctx, p, func(c *link.Conn) error { return c.Locate(refs, places) }) != nil {
		return false
	}
	for i := range blocks {
		if b := &blocks[i]; b.Err != nil {
			if files.Read(places[0], b.Data) {
				b.Data, b.Err = b.Data[:places[0].Size], nil
			}
			places = places[1:]
		}
	}
	return true
}

// count counts the hits, and turns damage into misses. Fetching the block again mends it.
func (s *Store) count(batch []eris.Block) {
	var hits, bytes int64
	for i := range batch {
		switch b := &batch[i]; {
		case b.Err == nil:
			hits, bytes = hits+1, bytes+int64(len(b.Data))
		case errors.Is(b.Err, eris.ErrDamaged):
			s.damaged.Add(1)
			s.reportDamage.Do(func() { s.log.Warn("replacing damaged blocks in the cache", "dir", s.dir) })
			b.Err = errNotCached
		}
	}
	s.hits.Add(hits)
	s.hitBytes.Add(bytes)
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

// forFailed lets retry work on the blocks that have an error, if there are any, as one batch.
func forFailed(blocks []eris.Block, retry func([]eris.Block)) {
	var failed []eris.Block
	for i, b := range blocks {
		if b.Err != nil {
			failed = append(slices.Grow(failed, len(blocks)-i), b)
		}
	}
	if len(failed) == 0 {
		return
	}
	retry(failed)
	for i := range blocks {
		if blocks[i].Err != nil {
			blocks[i], failed = failed[0], failed[1:]
		}
	}
}
