package fetch

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/priority"
)

// Hint queues blocks for read-ahead. Unless first is zero, they follow one another
// in their level from that position.
func (f *Fetcher) Hint(first eris.Position, refs []eris.Reference, size eris.BlockSize) {
	if !size.Valid() {
		return
	}
	queue := &f.ahead.toLookUp
	if f.loader.cache == nil {
		queue = &f.ahead.toDownload
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for i, ref := range refs[:min(len(refs), maxQueued)] {
		e := f.table.hint(key{ref, int(size)}, Advance(first, i))
		if e != nil {
			e.hint = true
			queue.push(e)
		}
	}
	f.startReadAhead()
}

// Fill queues a run of blocks to download behind all hints, without asking the
// cache. It returns how many were not at hand or on their way already.
func (f *Fetcher) Fill(first eris.Position, refs []eris.Reference, size eris.BlockSize) (queued int) {
	if !size.Valid() {
		return 0
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for i, ref := range refs[:min(len(refs), maxQueued)] {
		k := key{ref, int(size)}
		if _, known := f.table.entries[k]; !known {
			e := f.table.add(k, Advance(first, i))
			e.fill = true
			f.ahead.toFill.push(e)
			queued++
		}
	}
	f.startReadAhead()
	return queued
}

// AwaitLoad waits until at most limit blocks are being downloaded or wait for
// that, and returns their number.
func (f *Fetcher) AwaitLoad(ctx context.Context, limit int) (load int, err error) {
	for {
		f.mu.Lock()
		f.startReadAhead() // Hints that had to wait for memory may have it by now.
		load = f.demanded + f.ahead.pending()
		if f.loadFell == nil {
			f.loadFell = make(chan struct{})
		}
		fell := f.loadFell
		f.mu.Unlock()
		if err := cmp.Or(ctx.Err(), f.closing.Err()); err != nil || load <= limit {
			return load, err
		}
		select {
		case <-fell:
		case <-time.After(unreadLifetime):
		case <-ctx.Done():
		case <-f.closing.Done():
		}
	}
}

// Advance returns the position n blocks after p, which stays zero if p is.
func Advance(p eris.Position, n int) eris.Position {
	if p != (eris.Position{}) {
		p.Index += int64(n)
	}
	return p
}

// startReadAhead starts as much work on hints as there is room for. It needs f.mu held.
func (f *Fetcher) startReadAhead() {
	f.ahead.dropOldHints()
	if f.closing.Err() != nil {
		return
	}
	for f.ahead.toDownload.len()+f.ahead.toFill.len() > 0 {
		group := f.ahead.nextDownload(f.loader.source.Limits())
		if group == nil {
			break
		}
		ctx, promote := priority.Background(f.closing)
		for _, e := range group {
			e.promote = promote
			f.usage.downloading(e)
		}
		r := f.meter.begin()
		f.workers.Go(func() { f.downloadAhead(ctx, group, r) })
	}
	for {
		group := f.ahead.nextLookup()
		if group == nil {
			break
		}
		f.workers.Go(func() { f.lookUpAhead(group) })
	}
}

func (f *Fetcher) lookUpAhead(group []*entry) {
	var missed []*entry
	for batch := range slices.Chunk(group, lookupBatch) {
		missed = append(missed, f.loader.lookUp(f.closing, batch)...)
	}
	f.mu.Lock()
	demanded := f.ahead.lookedUp(len(group), missed)
	f.startReadAhead()
	f.mu.Unlock()
	f.downloadDemanded(demanded)
}

func (f *Fetcher) downloadAhead(ctx context.Context, group []*entry, r *request) {
	t := f.loader.download(ctx, group)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.endRequest(r, t)
	f.ahead.downloaded(len(group), time.Since(r.start), t.unreachable)
	f.startReadAhead()
}
