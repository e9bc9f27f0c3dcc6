package archive

import (
	"context"
	"math/bits"
	"sync"
	"sync/atomic"
)

const (
	// maxStreams bounds the sequences of reads that are followed at once.
	maxStreams = 128
	// A stream is read ahead once it has covered this much of the tar.
	streamThreshold = 256 << 10
	// One that has covered longStream is not expected to come back.
	longStream = 8 << 20
	// A read joins a stream if it lies this near, or as near as the stream is long, up to maxSlack.
	minSlack, maxSlack = 16 << 10, 4 << 20
	// headerSlack of what a read skips counts as covered: it is tar headers and padding.
	headerSlack = 2 << 10
	// A stream that sees none of this many reads no longer takes a share of the windows.
	streamPatience = 1024

	// The windows of all streams together, in stored bytes to fetch and in tar to decode.
	fetchWindow, decodeWindow = 32 << 20, keptFrames * frameSize / 2
	minFetchWindow, fetchStep = 128 << 10, 1 << 20
	// A stream decodes at most decodeDepth ahead, decodeStep at a time.
	decodeDepth, decodeStep = 8 * frameSize, 2 * frameSize
	// maxDecoders bounds the goroutines that decode ahead.
	maxDecoders = 16
)

// readAhead finds sequences among reads by their place in the tar, so that it
// follows a reader from one small file to the next. It fetches ahead of each by
// twice what it has read, and decodes a little ahead on another core.
type readAhead struct {
	background context.Context
	decoders   atomic.Int32

	mu      sync.Mutex // guards streams and clock
	streams []stream
	clock   int64 // counts reads
}

type stream struct {
	volume uint16
	// next is the end of the furthest read, and covered what reads have covered of the way there.
	next, covered int64
	decoded       int64 // the end of what was handed to a decoder
	// origin and hinted are where the stream began and where its hints end, in the archive.
	origin, hinted int64
	lastRead       int64
}

// note hears of a read within a frame, and returns how much its stream has covered.
func (a *readAhead) note(v *volume, f frame, off, length int64) (covered int64) {
	a.mu.Lock()
	s, sharers := a.join(v.number, f, off, length)
	var fetch, decode Extent
	if covered = s.covered; covered >= streamThreshold {
		fetch = s.toFetch(f, fetchWindow/sharers, v.frames.dataEnd)
		if a.decoders.Load() < maxDecoders {
			decode = s.toDecode(f, decodeWindow/sharers)
		}
	}
	origin := s.origin
	a.mu.Unlock()
	if fetch.Length > 0 {
		v.src.Prefetch(fetch.Offset, fetch.Length)
	}
	if decode.Length > 0 {
		a.decoders.Add(1)
		go func() {
			defer a.decoders.Add(-1)
			v.decodeAhead(a.background, origin, decode.Offset, decode.Offset+decode.Length)
		}()
	}
	return covered
}

// reached returns how far the stream that began at origin has read, if it is still followed.
func (a *readAhead) reached(volume uint16, origin int64) int64 {
	a.mu.Lock()
	defer a.mu.Unlock()
	var youngest stream
	for _, s := range a.streams {
		if s.volume == volume && s.origin == origin && s.lastRead > youngest.lastRead {
			youngest = s
		}
	}
	return youngest.next
}

// join adds a read to the stream that it is nearest to, or starts one. It also
// counts the streams that share the windows.
func (a *readAhead) join(volume uint16, f frame, off, length int64) (best *stream, sharers int64) {
	a.clock++
	var stalest *stream
	for i := range a.streams {
		s := &a.streams[i]
		if s.covered >= streamThreshold && a.clock-s.lastRead < streamPatience {
			sharers++
		}
		if s.volume == volume && s.admits(off) && (best == nil || distance(s.next, off) < distance(best.next, off)) {
			best = s
		}
		if stalest == nil || s.lastRead < stalest.lastRead {
			stalest = s
		}
	}
	if best == nil {
		if best = stalest; len(a.streams) < maxStreams {
			a.streams = append(a.streams, stream{})
			best = &a.streams[len(a.streams)-1]
		}
		*best = stream{volume: volume, next: off, origin: f.stored}
	}
	if advance := off + length - best.next; advance > 0 {
		best.next, best.covered = off+length, best.covered+min(advance, length+headerSlack)
	}
	best.lastRead = a.clock
	return best, max(sharers, 1)
}

// admits allows for skipped files ahead, and for requests overtaken behind.
func (s *stream) admits(off int64) bool {
	slack := min(s.covered, maxSlack)
	return off >= s.next-slack && off <= s.next+slack+minSlack
}

func distance(a, b int64) int64 { return max(a-b, b-a) }

// toFetch returns the range of the archive to announce now, if enough is due.
func (s *stream) toFetch(f frame, share, dataEnd int64) Extent {
	window := max(min(2*(f.storedEnd()-s.origin), 2*s.covered, share), minFetchWindow)
	from, to := max(s.hinted, f.stored), min(f.storedEnd()+window, dataEnd)
	if to < dataEnd {
		// Whole blocks, and in the end whole steps, make full requests.
		to &^= min(int64(1)<<bits.Len64(uint64(window/8)), fetchStep) - 1
	}
	if to <= from {
		return Extent{}
	}
	s.hinted = to
	return Extent{from, to - from}
}

// toDecode returns the range of the tar to decode now, if enough is due.
func (s *stream) toDecode(f frame, share int64) Extent {
	from, to := max(s.decoded, f.end()), s.next+min(s.covered/2, decodeDepth, share)
	if to-from < decodeStep {
		return Extent{}
	}
	s.decoded = to
	return Extent{from, to - from}
}
