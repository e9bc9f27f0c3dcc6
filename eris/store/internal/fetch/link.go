package fetch

import (
	"slices"
	"time"

	"github.com/erisfs/erisfs/eris"
)

const (
	// keptRequests is how many requests a rate is measured over: several round
	// trips' worth on 64 connections.
	keptRequests = 256
	keptDelays   = 32
	// An answer within localAnswer came from the store's memory, not over the link.
	localAnswer = 100 * time.Microsecond
	// A request of up to smallRequest blocks takes little more than the delay, and
	// fewer than minRateBlocks are too few to tell a rate.
	smallRequest, minRateBlocks = 2, 4
	// ratePeriod is how long the highest rate stands while the link is full.
	ratePeriod = time.Second
)

// Link is what a Fetcher has measured of the way to its source.
type Link struct {
	// Delay is how long a small request takes on the idle link. Bandwidth is in
	// bytes a second. Each is 0 until it is known.
	Delay     time.Duration
	Bandwidth float64
	// Batch is how many blocks one request can carry.
	Batch int
	// Failures counts the requests that got no answer, in spite of retries.
	Failures int64
}

// A meter estimates delay and bandwidth from the requests that are made anyway.
// The Fetcher's mutex guards it.
//
// The delay is nearly the least time that recent requests took. For the bandwidth,
// take the requests that began after some moment and have ended: their blocks
// cannot have begun to arrive until one delay after it, which gives a rate that the
// link has at least. A single burst thus shows the speed of an otherwise idle link.
type meter struct {
	requests []*request      // the latest, by their start
	running  int             // requests
	delays   []time.Duration // the latest samples
	delay    time.Duration

	// The highest rates of this period and the one before, in blocks a second.
	rate, lastRate float64
	periodStart    time.Time

	blocks, bytes int64 // that have arrived
	failures      int64
}

type request struct {
	start   time.Time
	alone   bool // no other was running at its start
	arrived int  // blocks, once it has ended
}

// A transfer is the outcome of a download.
type transfer struct {
	end           time.Time // of the last answer
	blocks, bytes int       // that arrived sound
	unreachable   bool      // some block met no answer
	fromMemory    bool      // the store had some block at hand
}

func (m *meter) begin() *request {
	r := &request{start: time.Now(), alone: m.running == 0}
	m.running++
	m.requests = append(m.requests[max(len(m.requests)+1-keptRequests, 0):], r)
	return r
}

func (m *meter) end(r *request, t transfer) {
	m.running--
	if t.unreachable {
		m.failures++
	}
	took := t.end.Sub(r.start)
	if t.blocks == 0 || t.fromMemory || took < localAnswer {
		return
	}
	r.arrived = t.blocks
	m.blocks, m.bytes = m.blocks+int64(t.blocks), m.bytes+int64(t.bytes)
	if m.delay == 0 || took < m.delay || r.alone && t.blocks <= smallRequest {
		m.noteDelay(took)
	}
	// A rate is given up only for one that was measured while requests queued.
	if took > 2*m.delay && t.end.Sub(m.periodStart) > max(ratePeriod, 2*took) {
		m.rate, m.lastRate, m.periodStart = 0, m.rate, t.end
	}
	m.noteRate(t.end)
}

func (m *meter) noteDelay(took time.Duration) {
	m.delays = append(m.delays[max(len(m.delays)+1-keptDelays, 0):], took)
	// The second least, so that one stray answer does not decide.
	m.delay = slices.Sorted(slices.Values(m.delays))[min(len(m.delays)/4, 1)]
}

func (m *meter) noteRate(now time.Time) {
	// A quarter of the delay is left in, so that jitter does not show as a high rate.
	lead := slices.Min(m.delays) * 3 / 4
	blocks := 0
	for _, r := range slices.Backward(m.requests) {
		blocks += r.arrived
		if span := now.Sub(r.start); r.arrived > 0 && blocks >= minRateBlocks && span > lead {
			m.rate = max(m.rate, float64(blocks)/max(span-lead, lead/3).Seconds())
		}
	}
}

// blocksIn returns how many blocks the link carries in some time, or 0 if that is not known.
func (m *meter) blocksIn(d time.Duration) int { return int(max(m.rate, m.lastRate) * d.Seconds()) }

func (m *meter) link() Link {
	size := float64(eris.Size32K)
	if m.blocks > 0 {
		size = float64(m.bytes) / float64(m.blocks)
	}
	return Link{Delay: m.delay, Bandwidth: max(m.rate, m.lastRate) * size, Failures: m.failures}
}
