package pack

import (
	"io"

	"github.com/erisfs/erisfs/archive"
)

// inodeID tells the names of one inode from those of others.
type inodeID struct{ device, number uint64 }

// sink applies the options to the items of any source, and finds hard links.
type sink struct {
	Options
	next func(archive.Item) error
	// firstNames holds the path of each inode that may be met again.
	firstNames map[inodeID]string
	counter    countingReader
}

func newSink(o Options, add func(archive.Item) error) *sink {
	return &sink{Options: o, next: add, firstNames: map[inodeID]string{}}
}

func (s *sink) add(item archive.Item, id inodeID) error {
	if s.ModTime != nil {
		item.ModTime = *s.ModTime
	}
	if s.Owner != nil {
		item.UID, item.GID = s.Owner.UID, s.Owner.GID
	}
	if item.Type != archive.TypeDir && item.Links > 1 {
		item.Link = s.firstNames[id]
		if item.Link == "" {
			s.firstNames[id] = item.Path
		}
	}
	if s.Progress == nil || item.Data == nil {
		return s.next(item)
	}
	s.counter = countingReader{data: item.Data, report: s.Progress, left: item.DataSize}
	item.Data = &s.counter
	err := s.next(item)
	s.Progress(s.counter.left)
	return err
}

func (s *sink) notify(n Notice) {
	if s.Notify != nil {
		s.Notify(n)
	}
}

// countingReader reports a file's bytes once, even if they are read twice.
type countingReader struct {
	data   io.ReaderAt
	report func(int64)
	left   int64
}

func (c *countingReader) ReadAt(p []byte, off int64) (int, error) {
	n, err := c.data.ReadAt(p, off)
	fresh := min(int64(n), c.left)
	c.left -= fresh
	c.report(fresh)
	return n, err
}
