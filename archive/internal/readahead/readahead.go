// Package readahead detects sequential reads, and says what to fetch ahead of them.
//
// A stream is a run of reads that each lie near the end of the one before. Reads
// carry no file handle, so a [Tracker] assigns them to streams by their offsets
// alone. That also follows a program from one small file of an archive to the
// next. Once a stream is long enough, the Tracker advises fetching twice as much
// ahead as it has read. All active streams share one budget.
//
// Offsets of reads are in the uncompressed data, while ranges to fetch are in the
// stored content. For content that is stored as it is, use [Wrap].
package readahead

import (
	"math/bits"
	"sync"
)

const (
	// HeaderGap is the largest gap between two reads that still counts as read:
	// in a tar, it holds a header and padding.
	HeaderGap = 2 << 10

	// maxStreams bounds the streams that are tracked at once.
	maxStreams = 128
	// minCovered is how many bytes a stream must read before read-ahead starts.
	minCovered = 256 << 10
	// A read joins a stream if it is no further from the stream's end than the
	// stream is long, up to maxSlack. It may always skip minSlack bytes forward.
	minSlack, maxSlack = 16 << 10, 4 << 20
	// A stream that gets none of the last idleReads reads loses its share of the budget.
	idleReads = 1024

	// fetchBudget bounds the stored bytes that all streams together fetch ahead.
	fetchBudget = 32 << 20
	// A stream's window is at least minFetchWindow, and advances by up to fetchStep.
	minFetchWindow, fetchStep = 128 << 10, 4 << 20
)

// Range is the bytes from Start up to End.
type Range struct{ Start, End int64 }

// Len returns the number of bytes in the range.
func (r Range) Len() int64 { return r.End - r.Start }

// Read describes one read to a Tracker.
type Read struct {
	// Volume tells apart the pieces of content that share a Tracker.
	Volume uint16
	// Data is what is read, in the uncompressed data.
	Data Range
	// Stored is the stored content that this takes. No advice passes StoredLimit.
	Stored      Range
	StoredLimit int64
	// DecodeFrom is the offset in the uncompressed data from which the caller is
	// ready to decompress ahead. Zero asks for no such advice. DecodeDepth bounds
	// how far ahead of the read's stream that goes.
	DecodeFrom, DecodeDepth int64
}

// Advice says what to do ahead of a read. Either range may be empty.
type Advice struct {
	// Fetch is a range of the stored content, and Decode one of the uncompressed data.
	Fetch, Decode Range
	// Stream identifies the read's stream, and Covered is how many bytes that has read.
	Stream  StreamID
	Covered int64
	// Expected says that earlier advice to decode reached past the start of this read.
	Expected bool
}

// StreamID identifies a stream by where it began.
type StreamID struct {
	volume uint16
	origin int64 // in the stored content
}

// A Tracker assigns reads to streams. It is safe for concurrent use, once its
// exported fields are set.
type Tracker struct {
	// DecodeBudget bounds the bytes that all streams together decompress ahead.
	// DecodeStep is the least that is worth advising.
	DecodeBudget, DecodeStep int64
	// IgnoreFirstRead keeps a single read, however long, from starting read-ahead.
	IgnoreFirstRead bool

	mu      sync.Mutex // guards streams and clock
	streams []stream
	clock   int64 // counts reads
}

type stream struct {
	StreamID
	next     int64 // the end of the furthest read
	covered  int64 // the bytes read so far, not counting skips or repeats
	fetched  int64 // the end of the last Advice.Fetch
	decoded  int64 // the end of the last Advice.Decode
	lastRead int64 // the clock at the latest read
}

// Note records a read. It advises each range once for a stream.
func (t *Tracker) Note(r Read) Advice {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.clock++
	s, active := t.find(r)
	first := s == nil
	if first {
		s = t.freeSlot()
		*s = stream{StreamID: StreamID{r.Volume, r.Stored.Start}, next: r.Data.Start}
	}
	if advance := r.Data.End - s.next; advance > 0 {
		s.next = r.Data.End
		s.covered += min(advance, r.Data.Len()+HeaderGap)
	}
	s.lastRead = t.clock

	advice := Advice{Stream: s.StreamID, Covered: s.covered, Expected: r.Data.Start < s.decoded}
	if s.covered < minCovered || first && t.IgnoreFirstRead {
		return advice
	}
	advice.Fetch = s.nextFetch(r, fetchBudget/active)
	if r.DecodeFrom > 0 {
		advice.Decode = s.nextDecode(r.DecodeFrom, min(r.DecodeDepth, t.DecodeBudget/active), t.DecodeStep)
	}
	return advice
}

// Reached returns how far a stream has read, or 0 if it is no longer tracked.
func (t *Tracker) Reached(id StreamID) int64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	var newest stream
	for _, s := range t.streams {
		if s.StreamID == id && s.lastRead > newest.lastRead {
			newest = s
		}
	}
	return newest.next
}

// find returns the nearest stream that a read continues, or nil. It also counts
// the streams that share the budgets, as at least one.
func (t *Tracker) find(r Read) (nearest *stream, active int64) {
	off := r.Data.Start
	for i := range t.streams {
		s := &t.streams[i]
		if s.covered >= minCovered && t.clock-s.lastRead < idleReads {
			active++
		}
		if s.volume == r.Volume && s.continuesAt(off) && (nearest == nil || distance(s.next, off) < distance(nearest.next, off)) {
			nearest = s
		}
	}
	return nearest, max(active, 1)
}

// freeSlot returns room for a stream, evicting the least recently used if need be.
func (t *Tracker) freeSlot() *stream {
	if len(t.streams) < maxStreams {
		t.streams = append(t.streams, stream{})
		return &t.streams[len(t.streams)-1]
	}
	oldest := &t.streams[0]
	for i := range t.streams {
		if t.streams[i].lastRead < oldest.lastRead {
			oldest = &t.streams[i]
		}
	}
	return oldest
}

// continuesAt allows gaps forward, for skipped files, and backward, since the
// kernel and parallel readers send the reads of one stream slightly out of order.
func (s *stream) continuesAt(off int64) bool {
	slack := min(s.covered, maxSlack)
	return off >= s.next-slack && off <= s.next+slack+minSlack
}

func distance(a, b int64) int64 { return max(a-b, b-a) }

// nextFetch returns the part of the stream's window that has not been advised yet.
func (s *stream) nextFetch(r Read, limit int64) Range {
	window := max(min(2*(r.Stored.End-s.origin), 2*s.covered, limit), minFetchWindow)
	from, to := max(s.fetched, r.Stored.Start), r.Stored.End+min(window, r.StoredLimit-r.Stored.End)
	if to < r.StoredLimit {
		// Round down to whole blocks, and to whole steps for a large window, so
		// that the store gets few and full requests.
		to &^= min(int64(1)<<bits.Len64(uint64(window/8)), fetchStep) - 1
	}
	if to <= from {
		return Range{}
	}
	s.fetched = to
	return Range{from, to}
}

// nextDecode returns the range to decompress next, once it is at least step long.
func (s *stream) nextDecode(from, limit, step int64) Range {
	from = max(s.decoded, from)
	to := s.next + min(s.covered/2, limit)
	if to-from < step {
		return Range{}
	}
	s.decoded = to
	return Range{from, to}
}
