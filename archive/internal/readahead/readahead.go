// Package readahead turns sequential reads of a Source into hints, for the
// trees whose files lie in it as they are.
package readahead

import (
	"context"
	"sync"

	"github.com/erisfs/erisfs/archive"
)

const (
	// minRun bytes must be read in a row before anything is read ahead.
	minRun    = 128 << 10
	maxWindow = 16 << 20
	// maxGap is what a small read may pass over, such as a tar header, and still be in a row.
	maxGap = 8 << 10
)

// Wrap returns src, with a hint ahead of each of several sequential readers.
func Wrap(src archive.Source) archive.Source { return &source{Source: src} }

type source struct {
	archive.Source
	mu      sync.Mutex
	streams [8]stream // the most recent first
}

type stream struct{ run, end, hinted int64 }

func (s *source) ReadAt(ctx context.Context, p []byte, off int64) (int, error) {
	if off >= 0 && off < s.Size() {
		if from, to := s.note(off, min(int64(len(p)), s.Size()-off)); from < to {
			s.Prefetch(from, to-from)
		}
	}
	return s.Source.ReadAt(ctx, p, off)
}

// note returns the range to hint at after a read.
func (s *source) note(off, n int64) (from, to int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	at, current := len(s.streams)-1, stream{end: off}
	for i, known := range s.streams {
		// The kernel and parallel writers send the reads of one stream a little out of order.
		if slack := max(maxGap, min(2*known.run, 2<<20)); known.run > 0 && off-known.end <= slack && known.end-off <= slack {
			at, current = i, known
			break
		}
	}
	if off+n > current.end {
		window := min(2*current.run, maxWindow, s.Size()-off-n)
		current.run, current.end = min(current.run+n, maxWindow), off+n
		if start := max(current.hinted, current.end); current.run-n >= minRun && start-current.end <= window/2 {
			from, to = start, current.end+window
			current.hinted = to
		}
	}
	copy(s.streams[1:at+1], s.streams[:at])
	s.streams[0] = current
	return from, to
}
