package fill

import (
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/warm/startup"
)

const (
	// keptFiles is how many files are followed at once.
	keptFiles = 64
	// The kernel reads whole pages, so equal steps may seem to differ by one.
	pageSize = 4 << 10
	// A step below minStride is left to sequential read-ahead, or to the neighbours.
	minStride = 32 << 10
	// minSteps is how many equal steps make a stride. The reads that are then fetched
	// ahead are twice as many as were made, up to maxReadsAhead and maxBytesAhead.
	minSteps      = 2
	maxReadsAhead = 64
	maxBytesAhead = 8 << 20
)

// strides notices reads of a file that are a fixed step apart, forward or backward.
type strides struct {
	// fetch gets the ranges that will be read next. It must not wait.
	fetch func([]archive.FileRange)
	// skipped hears of a file that was read from its start, when a read first jumps
	// forward. It gets all up to the end of that read, and must not wait.
	skipped func(archive.FileRange)

	mu    sync.Mutex // guards files
	files *simplelru.LRU[archive.Ino, *stride]
}

type stride struct {
	// origin is where the first of the reads began, and steps counts those since.
	origin, steps int64
	// last is the latest read. Requests that join it count as part of it.
	last archive.Extent
	// fetched is the number of the furthest read that was fetched ahead.
	fetched int64
}

func newStrides(fetch func([]archive.FileRange), skipped func(archive.FileRange)) *strides {
	s := &strides{fetch: fetch, skipped: skipped}
	s.files, _ = simplelru.NewLRU[archive.Ino, *stride](keptFiles, nil) // fails only for a size below 1
	return s
}

// note takes in a read, and reports whether its file has not been read lately.
func (s *strides) note(read archive.FileRange) (newFile bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	next := archive.Extent{Offset: read.Offset, Length: read.Length}
	file, known := s.files.Get(read.Ino)
	if !known {
		s.files.Add(read.Ino, &stride{origin: read.Offset, last: next})
		return true
	}
	if file.steps == 0 && file.last.Offset == 0 && read.Offset > file.last.Length {
		s.skipped(archive.FileRange{Ino: read.Ino, Length: read.Offset + read.Length})
	}
	if ahead := file.advance(read.Ino, next); len(ahead) > 0 {
		s.fetch(ahead)
	}
	return false
}

// advance takes in a request, and returns the reads to fetch now.
func (s *stride) advance(ino archive.Ino, next archive.Extent) (ahead []archive.FileRange) {
	before, step := s.last, next.Offset-s.last.Offset
	if step >= 0 && step <= before.Length {
		s.last.Length = max(before.Length, step+next.Length)
		return nil
	}
	if s.steps == 0 || abs(step-(before.Offset-s.origin)/s.steps) > pageSize {
		*s = stride{origin: before.Offset}
	}
	s.steps, s.last = s.steps+1, next
	if s.steps < minSteps || abs(step) < minStride {
		return nil
	}
	length := max(before.Length, next.Length, 1)
	furthest := s.steps + min(2*s.steps, maxReadsAhead, maxBytesAhead/length)
	for n := max(s.fetched, s.steps) + 1; n <= furthest; n++ {
		s.fetched = n
		off := next.Offset + (n-s.steps)*(next.Offset-s.origin)/s.steps
		if off >= 0 {
			ahead = append(ahead, archive.FileRange{Ino: ino, Offset: off, Length: length})
		}
	}
	return ahead
}

func abs(n int64) int64 { return max(n, -n) }

// hint says that some ranges will be read soon.
func (f *Filler) hint(tree archive.Tree, ranges []archive.FileRange) {
	for _, r := range ranges {
		spans, err := startup.Locate(f.ctx, tree, r)
		if err != nil {
			return // The read will report it.
		}
		for _, span := range spans {
			if reader, known := f.readers.Get(span.Content.Root); known {
				reader.Prefetch(span.Offset, min(span.Length, maxBytesAhead))
			}
		}
	}
}
