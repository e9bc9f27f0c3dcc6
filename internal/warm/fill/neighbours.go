package fill

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/erisfs/erisfs/eris/store"
)

const (
	// A link that carries fewer blocks in a round trip has no idle time worth using,
	// nor has one with a shorter delay.
	leastTripBlocks = 2
	leastDelay      = 5 * time.Millisecond
	// Single demands do not show the bandwidth, so an episode's first probeBlocks are
	// fetched whatever the estimate says.
	probeBlocks = 16
	// After quietTrips round trips without a demand, the program may be done reading.
	quietTrips = 16
	// A store that takes ranges is asked for runs of minUnit to maxUnit blocks.
	minUnit, maxUnit = 8, 32
	// maxWaitingDemands bounds the demands that wait to be looked at. More are dropped.
	maxWaitingDemands = 1024
	// After a pause of episodeGap, all that was learnt of the demands is forgotten.
	episodeGap = 30 * time.Second
)

// neighbours fetches what lies around recent demands, while the link has room. A
// container is in path order, so a program's next miss usually lies near an earlier
// one. That holds for the pages of the index too, and for a file read backwards.
type neighbours struct {
	filler  *Filler
	demands chan store.Demand
	images  chan leafRange
	// newFiles counts the files that were first read since the last demand.
	newFiles atomic.Int64
	// lastDemand belongs to the goroutine of run.
	lastDemand time.Time
}

func newNeighbours(f *Filler) *neighbours {
	return &neighbours{filler: f, demands: make(chan store.Demand, maxWaitingDemands), images: make(chan leafRange, keptDemands)}
}

// Demanded implements store.Observer.
func (n *neighbours) Demanded(d store.Demand) {
	select {
	case n.demands <- d:
	default:
	}
}

// loaded tells of the image of a program or library. It does not wait.
func (n *neighbours) loaded(image leafRange) {
	select {
	case n.images <- image:
	default:
	}
}

func (n *neighbours) run(ctx context.Context) {
	e := newEpisode()
	for ctx.Err() == nil {
		select {
		case d := <-n.demands:
			n.note(e, d)
		case image := <-n.images:
			e.noteImage(image)
		case <-time.After(episodeGap):
			e = newEpisode()
			n.newFiles.Store(0)
		case <-ctx.Done():
		}
		for n.step(ctx, e) {
			continue
		}
	}
}

func (n *neighbours) note(e *episode, d store.Demand) {
	n.lastDemand = time.Now()
	e.files += n.newFiles.Swap(0)
	if r, known := n.filler.readers.Get(d.First.Root); known {
		e.note(r, d)
	}
}

// step waits for room on the link and fills it. It reports false if there is nothing
// to fetch until the next demand.
func (n *neighbours) step(ctx context.Context, e *episode) bool {
	f := n.filler
	link := f.stores.Fetcher().Link()
	trip := tripBlocks(link)
	if e.picks < probeBlocks {
		trip = max(trip, minTripBlocks)
	}
	if trip < leastTripBlocks || link.Delay < leastDelay || time.Since(n.lastDemand) > quietTrips*link.Delay {
		return false
	}
	unit := max(trip/8, 1)
	if link.Batch > 1 {
		unit = min(max(trip/4, min(trip, minUnit)), maxUnit)
	}
	limit := int(neighboursLoad*float64(trip)) + unit/2
	load, err := f.stores.Fetcher().AwaitLoad(ctx, limit-unit)
	if err != nil {
		return false
	}
	for range len(n.demands) {
		n.note(e, <-n.demands)
	}
	for range len(n.images) {
		e.noteImage(<-n.images)
	}
	ranges := e.pick(int64(limit-load), int64(unit))
	if len(ranges) == 0 {
		return false
	}
	if nodes := e.pickNodes(trip); len(nodes) > 0 {
		go runsOf(ctx, nodes)
	}
	e.unused += f.queue(f.lacking(ctx, runsOf(ctx, ranges)))
	// A store that does not answer would otherwise be asked for every neighbour in turn.
	return f.stores.Fetcher().Link().Failures == link.Failures
}
