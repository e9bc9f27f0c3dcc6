package fill

import (
	"context"
	"errors"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/warm/startup"
)

// memoryOnly is how much of a list is fetched if there is no cache: what the
// Fetcher keeps in memory, less what is in flight.
const memoryOnly = 48 << 20

var (
	errListTooLarge = errors.New("it names more than the cache holds; the rest is fetched when it is read")
	errNoAnswer     = errors.New("the stores do not answer")
)

// A replay is the fetching of one list.
type replay struct {
	*Filler
	// room is how many more bytes may be fetched.
	room     int64
	failures int64 // of the link, at the start
	seen     map[eris.Reference]leafSet

	// batch has the leaves to queue next.
	batch []leafRange
}

// replay fetches the ranges of a list, in their order.
func (f *Filler) replay(ctx context.Context, tree archive.Tree, ranges []archive.FileRange) error {
	top, err := archive.Resolve(ctx, tree, f.options.Subdir, archive.FollowAll)
	if err != nil {
		return err
	}
	r := &replay{
		Filler: f, room: max(f.stores.CacheCapacity(ctx), memoryOnly),
		failures: f.stores.Fetcher().Link().Failures, seen: map[eris.Reference]leafSet{},
	}
	for span, err := range startup.Spans(ctx, tree, ranges, top.Ino) {
		if err != nil {
			return err
		}
		if err := r.add(ctx, span); err != nil {
			return err
		}
	}
	return r.flush(ctx)
}

// add puts the new leaves of a span into the batch, and flushes that whenever it is full.
func (r *replay) add(ctx context.Context, span archive.Span) error {
	reader, err := r.reader(ctx, span.Content)
	if err != nil {
		return err
	}
	leaves, ok := leavesOf(reader, span)
	if !ok {
		return nil
	}
	seen := r.seen[span.Content.Root]
	if seen == nil {
		seen = leafSet{}
		r.seen[span.Content.Root] = seen
	}
	size, full := int64(span.Content.BlockSize), r.batchBlocks()
	for leaf := leaves.first; leaf < leaves.end; leaf++ {
		if seen.has(leaf) {
			// A repeat costs a little too, so that a list of nothing else comes to an end.
			r.room -= 64
		} else {
			seen.add(leaf)
			r.batch, r.room = append(r.batch, leafRange{reader, leaf, leaf + 1}), r.room-size
		}
		if r.room < 0 {
			return errListTooLarge
		}
		if len(r.batch) >= full {
			if err := r.flush(ctx); err != nil {
				return err
			}
			full = r.batchBlocks()
		}
	}
	return nil
}

func (r *replay) flush(ctx context.Context) error {
	if r.stores.Fetcher().Link().Failures > r.failures {
		return errNoAnswer
	}
	runs := runsOf(ctx, r.batch)
	r.batch = r.batch[:0]
	_, err := r.queueBelow(ctx, listLoad, runs)
	return err
}
