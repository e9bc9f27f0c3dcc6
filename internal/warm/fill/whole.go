package fill

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/repository/replica"
)

// After a store gave no answer, fetching goes on after a pause that doubles between these.
const firstPause, longestPause = 5 * time.Second, 5 * time.Minute

var (
	errCacheFull    = errors.New("it is larger than the cache; the rest is fetched when it is read")
	errStillLacking = errors.New("the stores lack some blocks, or these do not stay in the cache")
)

// fetchWhole fetches some content and what it needs of its bases, as far as the cache
// holds it. It outlasts outages.
func (f *Filler) fetchWhole(ctx context.Context, c eris.Capability) error {
	pause, before := firstPause, int64(math.MaxInt64)
	for {
		queued, err := f.fetchLacking(ctx, c)
		switch {
		case errors.Is(err, errNoAnswer) || errors.Is(err, eris.ErrUnreachable):
			select {
			case <-time.After(pause):
			case <-ctx.Done():
				return ctx.Err()
			}
			pause, before = min(2*pause, longestPause), math.MaxInt64
		case err != nil || queued == 0:
			return err
		case queued >= before:
			return errStillLacking
		default:
			// Fills that waited too long were dropped, and a busy cache drops blocks too.
			before = queued
		}
	}
}

// fetchLacking makes one pass over the content, and returns how many bytes it asked for.
func (f *Filler) fetchLacking(ctx context.Context, c eris.Capability) (queued int64, err error) {
	var (
		fetcher  = f.stores.Fetcher()
		failures = fetcher.Link().Failures
		room     = f.stores.CacheCapacity(ctx)
		batch    []run
		wanted   = f.batchBlocks() // more blocks, until the batch is full
	)
	flush := func() error {
		bytes, err := f.queueBelow(ctx, wholeLoad, batch)
		queued += bytes
		batch, wanted = nil, f.batchBlocks()
		if fetcher.Link().Failures > failures {
			return errNoAnswer
		}
		return err
	}
	err = replica.NewWalk(f.stores, func(v eris.Visit) error {
		room -= int64(v.Size)
		switch {
		case errors.Is(v.Err, eris.ErrUnreachable):
			return v.Err
		case room < 0:
			return errCacheFull
		case v.Level > 0: // The walk fetches nodes itself.
			return nil
		}
		batch, wanted = extend(batch, v), wanted-1
		if wanted > 0 {
			return nil
		}
		return flush()
	}).Content(ctx, c)
	if err == nil {
		err = flush()
	}
	if err == nil {
		_, err = fetcher.AwaitLoad(ctx, 0)
	}
	if err == nil && fetcher.Link().Failures > failures {
		err = errNoAnswer
	}
	return queued, err
}

// extend adds a block to the last run if it follows that, or else as a new one.
func extend(runs []run, v eris.Visit) []run {
	if len(runs) > 0 {
		last := &runs[len(runs)-1]
		next := last.first
		next.Index += int64(len(last.refs))
		if next == v.At {
			last.refs = append(last.refs, v.Ref)
			return runs
		}
	}
	return append(runs, run{v.At, []eris.Reference{v.Ref}, v.Size})
}
