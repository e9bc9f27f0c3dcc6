package fetch

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/priority"
)

// A loader gets the blocks of entries from the cache and the source. It has no
// queues, and is called without the Fetcher's mutex.
type loader struct {
	source Source
	cache  Cache // nil if there is none
	// finish hands over outcomes, and with them their buffers.
	finish       func(entries []*entry, outcomes []eris.Block)
	hits, misses atomic.Int64
}

// lookUp finishes the entries that the cache has sound, and returns the others.
func (l *loader) lookUp(ctx context.Context, entries []*entry) (missed []*entry) {
	if l.cache == nil {
		return entries
	}
	blocks := requestsFor(entries)
	l.cache.GetCached(ctx, blocks)
	eris.Check(blocks)
	found, outcomes := make([]*entry, 0, len(entries)), blocks[:0]
	for i, b := range blocks {
		if b.Err == nil {
			found, outcomes = append(found, entries[i]), append(outcomes, b)
		} else {
			freeBuffer(b.Data)
			missed = append(missed, entries[i])
		}
	}
	l.hits.Add(int64(len(found)))
	l.finish(found, outcomes)
	return missed
}

// download finishes the entries.
func (l *loader) download(ctx context.Context, entries []*entry) (t transfer) {
	blocks := requestsFor(entries)
	if l.cache != nil {
		l.misses.Add(int64(len(entries)))
	}
	ctx, fromMemory := priority.WatchMemory(ctx)
	l.source.Fetch(ctx, blocks, func(indices []int) {
		t.end, t.fromMemory = time.Now(), fromMemory()
		settled, outcomes := make([]*entry, len(indices)), make([]eris.Block, len(indices))
		for n, i := range indices {
			settled[n], outcomes[n] = entries[i], blocks[i]
			if blocks[i].Err == nil {
				t.blocks, t.bytes = t.blocks+1, t.bytes+len(blocks[i].Data)
			}
		}
		if l.cache != nil {
			// Whatever a reader has seen must be on its way into the cache.
			l.keep(ctx, outcomes)
			l.askCacheAgain(ctx, outcomes)
		}
		for _, b := range outcomes {
			t.unreachable = t.unreachable || errors.Is(b.Err, eris.ErrUnreachable)
		}
		l.finish(settled, outcomes)
	})
	return t
}

func (l *loader) keep(ctx context.Context, blocks []eris.Block) {
	sound := make([]eris.Block, 0, len(blocks))
	for _, b := range blocks {
		if b.Err == nil {
			sound = append(sound, b)
		}
	}
	if len(sound) > 0 {
		l.cache.Keep(ctx, sound)
	}
}

// askCacheAgain asks for the blocks that the source could not be reached for, since
// the cache may only have been slow to start.
func (l *loader) askCacheAgain(ctx context.Context, blocks []eris.Block) {
	var (
		again   []eris.Block
		indices []int
	)
	for i, b := range blocks {
		if errors.Is(b.Err, eris.ErrUnreachable) {
			again, indices = append(again, eris.Block{Ref: b.Ref, Data: b.Data, At: b.At}), append(indices, i)
		}
	}
	if len(again) == 0 {
		return
	}
	l.cache.GetCached(ctx, again)
	eris.Check(again)
	for n, b := range again {
		if b.Err == nil {
			blocks[indices[n]] = b
		}
	}
}

type buffer [eris.Size32K]byte

var buffers = sync.Pool{New: func() any { return new(buffer) }}

func requestsFor(entries []*entry) []eris.Block {
	blocks := make([]eris.Block, len(entries))
	for i, e := range entries {
		blocks[i] = eris.Block{Ref: e.key.ref, Data: buffers.Get().(*buffer)[:e.key.size], At: e.at}
	}
	return blocks
}

func freeBuffer(data []byte) { buffers.Put((*buffer)(data[:eris.Size32K])) }
