package readahead

import (
	"context"

	"github.com/erisfs/erisfs/eris"
)

// Source has the methods of archive.Source, which this package cannot import.
type Source interface {
	ReadAt(ctx context.Context, p []byte, off int64) (int, error)
	Prefetch(off, length int64)
	Size() int64
	Capability() eris.Capability
}

// Wrap returns a Source that calls src.Prefetch ahead of sequential reads.
func Wrap(src Source) Source {
	return &source{Source: src, tracker: Tracker{IgnoreFirstRead: true}}
}

type source struct {
	Source
	tracker Tracker
}

func (s *source) ReadAt(ctx context.Context, p []byte, off int64) (int, error) {
	if size := s.Size(); off >= 0 && off < size {
		data := Range{off, off + min(int64(len(p)), size-off)}
		if fetch := s.tracker.Note(Read{Data: data, Stored: data, StoredLimit: size}).Fetch; fetch.Len() > 0 {
			s.Prefetch(fetch.Start, fetch.Len())
		}
	}
	return s.Source.ReadAt(ctx, p, off)
}
