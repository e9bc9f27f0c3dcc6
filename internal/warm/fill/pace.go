package fill

import (
	"context"
	"slices"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// The load below which each kind of work adds to it, in round trips' worth of blocks.
// One round trip's worth keeps the link busy, and the rest waits in its queue.
const (
	listLoad       = 2.0
	neighboursLoad = 1.15
	wholeLoad      = 1.0
)

const (
	// Work that is known to be needed takes a round trip to be at least shortestTrip,
	// and to carry minTripBlocks, since its own steps take time too.
	shortestTrip  = 20 * time.Millisecond
	minTripBlocks = 4
	// maxTripBlocks keeps the load within the Fetcher's memory.
	maxTripBlocks = 512
)

// tripBlocks returns how many large blocks the link carries in a round trip.
func tripBlocks(link store.Link) int {
	return int(min(link.Bandwidth*link.Delay.Seconds()/float64(eris.Size32K), maxTripBlocks))
}

// batchBlocks returns how many blocks of a list or a whole archive to queue at once.
func (f *Filler) batchBlocks() int {
	link := f.stores.Fetcher().Link()
	link.Delay = max(link.Delay, shortestTrip)
	return max(tripBlocks(link), minTripBlocks)
}

// A run is some blocks that follow one another in their content.
type run struct {
	first eris.Position
	refs  []eris.Reference
	size  eris.BlockSize
}

// lacking returns the parts of some runs that neither the cache nor a local store has.
func (f *Filler) lacking(ctx context.Context, runs []run) (parts []run) {
	var refs []eris.Reference
	for _, r := range runs {
		refs = append(refs, r.refs...)
	}
	held := f.stores.Held(ctx, refs)
	for _, r := range runs {
		for start := 0; start < len(r.refs); start++ {
			length := slices.Index(held[start:len(r.refs)], true)
			if length < 0 {
				length = len(r.refs) - start
			}
			if length > 0 {
				part := run{r.first, r.refs[start : start+length], r.size}
				part.first.Index += int64(start)
				parts = append(parts, part)
			}
			start += length
		}
		held = held[len(r.refs):]
	}
	return parts
}

// queue passes runs to the Fetcher, and returns how many bytes that will download.
func (f *Filler) queue(runs []run) (bytes int64) {
	for _, r := range runs {
		bytes += int64(f.stores.Fetcher().Fill(r.first, r.refs, r.size)) * int64(r.size)
	}
	return bytes
}

// queueBelow queues what is lacking of some runs, once the load has fallen to a limit.
func (f *Filler) queueBelow(ctx context.Context, load float64, runs []run) (bytes int64, err error) {
	runs = f.lacking(ctx, runs)
	if len(runs) == 0 {
		return 0, ctx.Err()
	}
	if _, err := f.stores.Fetcher().AwaitLoad(ctx, int(load*float64(f.batchBlocks()))); err != nil {
		return 0, err
	}
	return f.queue(runs), nil
}
