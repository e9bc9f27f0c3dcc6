package fill

import (
	"math"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// These were tuned on the starts of Python, Go and gcc in the benchmark.
const (
	// Neighbours are those of the last keptDemands. Each later demand makes those of
	// an earlier one count as further away, by ageCost of their distance.
	keptDemands = 32
	ageCost     = 0.1
	// A demand's neighbours reach firstReach leaves to either side. If it is near an
	// earlier one, within nearby leaves, they reach reachStep further than that one's.
	firstReach, reachStep, maxReach = 24, 8, 128
	nearby                          = 32

	// Fetching stops while the share of near demands is below minLocality, as in random
	// reads. It is a moving average, in which each demand has the weight localityWeight.
	minLocality, localityWeight = 0.2, 1.0 / 32

	// The neighbours that have not been used take at most wasteShare of the bytes that
	// were needed. A long start uses most of them only later, so once several files
	// are read the limit is at least advanceStep for each demand after the first
	// fewDemands, up to maxAdvance.
	wasteShare              = 0.9
	fewDemands              = 22
	advanceStep, maxAdvance = 640 << 10, 128 << 20

	// A program that runs from the mount is sure to read on. Its advance begins sooner
	// and grows more slowly, and the limit covers its images, up to maxImageCredit.
	programFewDemands, programAdvanceStep = 6, 448 << 10
	maxImageCredit                        = 8 << 20
	// Each of its demands after the first longStart adds wideningStep leaves to the
	// reach, up to maxWidening.
	longStart, wideningStep, maxWidening = 20, 2, 64

	// nodesAround is how many nodes on either side of a demand are fetched for a
	// program: those of 256 MiB. Each would cost a round trip later.
	nodesAround = 16
	// maxSeen bounds the leaves that an episode remembers of one content.
	maxSeen = 1 << 20
)

// An episode is a time of demands without a long pause. It decides which of their
// neighbours to fetch, and how many. It does no I/O.
type episode struct {
	contents map[*eris.Reader]*content
	recent   []*centre // the latest last

	locality       float64
	demands, files int64
	picks          int64 // leaves
	// needed counts the bytes that were demanded, and unused those that were fetched
	// as neighbours and have not been.
	needed, unused int64
	// imageBytes is the size of the programs and libraries that were loaded.
	imageBytes int64
}

// content is what an episode knows of one piece of content.
type content struct {
	reader       *eris.Reader
	size, leaves int64 // of a block, and their number without the last
	// seen has the leaves that were demanded or picked, and picked only the latter.
	seen, picked leafSet
	nodes        leafSet // that have been picked
}

// A centre is a demand whose neighbours are wanted.
type centre struct {
	*content
	first, last int64
	reach       int64
	// Neighbours lie from lowest to highest.
	lowest, highest int64
	// All leaves between below and above have been seen.
	below, above int64
}

func newEpisode() *episode {
	return &episode{contents: map[*eris.Reader]*content{}, locality: 1}
}

func (e *episode) contentOf(r *eris.Reader) *content {
	if c := e.contents[r]; c != nil && len(c.seen) <= maxSeen/64 {
		return c
	}
	if len(e.contents) >= keptContents {
		clear(e.contents)
	}
	size := int64(r.Capability().BlockSize)
	e.contents[r] = &content{reader: r, size: size, leaves: r.Size() / size, seen: leafSet{}, picked: leafSet{}, nodes: leafSet{}}
	return e.contents[r]
}

// note learns from a demand.
func (e *episode) note(r *eris.Reader, d store.Demand) {
	first, last := d.First.Index, d.First.Index+int64(d.Blocks)-1
	c := &centre{content: e.contentOf(r), first: first, last: last, below: first, above: last, reach: firstReach}
	used := 0
	for leaf := first; leaf <= last; leaf++ {
		c.seen.add(leaf)
		if c.picked.has(leaf) && used < d.Filled {
			used++
		}
	}
	e.needed += int64(d.Missed+d.Hinted+used) * c.size
	e.unused -= int64(used) * c.size
	// What a stream or a list has foreseen needs no neighbours.
	if d.Missed+used == 0 {
		return
	}
	near := false
	for _, other := range e.recent {
		if c.content == other.content && first <= other.last+nearby && other.first <= last+nearby {
			near, c.reach = true, max(c.reach, min(other.reach+reachStep, maxReach))
		}
	}
	e.locality *= 1 - localityWeight
	if near {
		e.locality += localityWeight
	}
	e.demands++
	reach := c.reach
	if e.runsProgram() {
		reach += min(max(e.demands-longStart, 0)*wideningStep, maxWidening)
	}
	e.add(c, first-reach, last+reach)
}

// noteImage makes all of a program or library wanted, as the neighbours of its start.
func (e *episode) noteImage(image leafRange) {
	c := &centre{content: e.contentOf(image.reader), first: image.first, last: image.first, below: image.first, above: image.first}
	e.imageBytes += (image.end - image.first) * c.size
	e.add(c, image.first, image.end-1)
}

func (e *episode) add(c *centre, lowest, highest int64) {
	c.lowest, c.highest = max(lowest, 0), min(highest, c.leaves-1)
	e.recent = append(e.recent[max(len(e.recent)+1-keptDemands, 0):], c)
}

// credit returns how many bytes may be fetched now.
func (e *episode) credit() int64 {
	if e.locality < minLocality {
		return 0
	}
	limit := max(int64(wasteShare*float64(e.needed)), min(e.imageBytes, maxImageCredit))
	var advance int64
	switch {
	case e.runsProgram():
		advance = (e.demands - programFewDemands) * programAdvanceStep
	case e.files > 1:
		advance = (e.demands - fewDemands) * advanceStep
	}
	return max(limit, min(advance, maxAdvance)) - e.unused
}

// runsProgram reports whether a program or library has been loaded from the mount.
func (e *episode) runsProgram() bool { return e.imageBytes > 0 }

// pick returns about as many leaves as there is room and credit for, in ranges of up
// to unit, the nearest first. The caller adds what it downloads of them to e.unused.
func (e *episode) pick(room, unit int64) (ranges []leafRange) {
	for credit := e.credit(); room >= unit; {
		c, leaf, step := e.nearest()
		if c == nil || credit < unit*c.size {
			break
		}
		r := c.take(leaf, step, unit)
		ranges = append(ranges, r)
		n := r.end - r.first
		room, credit, e.picks = room-n, credit-n*c.size, e.picks+n
	}
	return ranges
}

// nearest returns the unseen leaf that lies nearest to a recent demand, and the step
// that leads away from that demand. The content is nil if there is none within reach.
func (e *episode) nearest() (in *content, leaf, step int64) {
	least := math.Inf(1)
	for i, c := range e.recent {
		for c.above <= c.highest && c.seen.has(c.above) {
			c.above++
		}
		for c.below >= c.lowest && c.seen.has(c.below) {
			c.below--
		}
		weight := 1 + ageCost*float64(len(e.recent)-1-i)
		if cost := float64(c.above-c.last) * weight; c.above <= c.highest && cost < least {
			in, leaf, step, least = c.content, c.above, 1, cost
		}
		if cost := float64(c.first-c.below) * weight; c.below >= c.lowest && cost < least {
			in, leaf, step, least = c.content, c.below, -1, cost
		}
	}
	return in, leaf, step
}

// take marks up to n unseen leaves as picked, from one of them on in steps of 1 or -1.
func (c *content) take(from, step, n int64) leafRange {
	to := from
	for leaf := from; n > 0 && leaf >= 0 && leaf < c.leaves && !c.seen.has(leaf); leaf, n = leaf+step, n-1 {
		c.seen.add(leaf)
		c.picked.add(leaf)
		to = leaf
	}
	return leafRange{c.reader, min(from, to), max(from, to) + 1}
}

// pickNodes returns a leaf of up to limit nodes around the latest demand that have not
// been picked, once a program runs, or several files are read and the credit would
// cover them all.
func (e *episode) pickNodes(limit int) (ranges []leafRange) {
	c := e.recent[len(e.recent)-1]
	if !e.runsProgram() && (e.files <= 1 || e.credit() < 2*nodesAround*c.size) {
		return nil
	}
	arity := arityOf(c.reader)
	last := min(c.first/arity+nodesAround, (c.leaves-1)/arity)
	for node := max(c.first/arity-nodesAround, 0); node <= last && len(ranges) < limit; node++ {
		if !c.nodes.has(node) {
			c.nodes.add(node)
			ranges = append(ranges, leafOfNode(c.reader, node))
		}
	}
	return ranges
}
