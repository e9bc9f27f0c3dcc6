package diskindex

import (
	"bufio"
	"io"
	"slices"

	"github.com/erisfs/erisfs/internal/packed/format"
)

// dropped is the new number of a pack whose entries a merge leaves out.
const dropped = -1

// merge writes one segment with the entries of several, less those of packs that
// no longer exist and of packs that an earlier input covers.
func (x *Index) merge(inputs []*segment) (*segment, error) {
	var (
		packs   []format.PackID
		most    int64
		numbers = make([][]int, len(inputs))
		taken   = map[format.PackID]bool{}
	)
	for i, s := range inputs {
		most += s.count
		for _, id := range s.packs {
			number := dropped
			if !taken[id] && x.exists(id) {
				number, taken[id] = len(packs), true
				packs = append(packs, id)
			}
			numbers[i] = append(numbers[i], number)
		}
	}
	return x.write(packs, most, func(w *segmentWriter) error {
		var cursors []*cursor
		for i, s := range inputs {
			if c := newCursor(s, numbers[i]); c.advance() {
				cursors = append(cursors, c)
			}
		}
		for len(cursors) > 0 {
			least := 0
			for i := 1; i < len(cursors); i++ {
				if cursors[i].entry.key.compare(&cursors[least].entry.key) < 0 {
					least = i
				}
			}
			w.add(&cursors[least].entry)
			if !cursors[least].advance() {
				cursors = slices.Delete(cursors, least, least+1)
			}
		}
		if slices.ContainsFunc(inputs, func(s *segment) bool { return s.damaged.Load() }) {
			return errDamaged
		}
		return nil
	})
}

// A cursor reads a segment's entries in order, and renumbers their packs.
type cursor struct {
	segment *segment
	numbers []int
	from    *bufio.Reader
	next    int // bucket
	buffer  []byte
	unread  []byte // the end of buffer
	entry   entry
}

func newCursor(s *segment, numbers []int) *cursor {
	length := s.count * entryLen
	return &cursor{segment: s, numbers: numbers, from: bufio.NewReaderSize(io.NewSectionReader(s.file, 0, length), int(min(length, 256<<10)))}
}

// advance moves to the next entry that is kept. It reports false at the end, and
// at damage, which it notes in the segment.
func (c *cursor) advance() bool {
	for len(c.unread) > 0 || c.readBucket() {
		c.entry, c.unread = parseEntry(c.unread), c.unread[entryLen:]
		if int64(c.entry.pack) < int64(len(c.numbers)) && c.numbers[c.entry.pack] != dropped {
			c.entry.pack = uint32(c.numbers[c.entry.pack])
			return true
		}
	}
	return false
}

// readBucket reads the next bucket that is not empty.
func (c *cursor) readBucket() bool {
	for len(c.unread) == 0 {
		if c.next*bucketLen == len(c.segment.buckets) {
			return false
		}
		_, length, sum := c.segment.bucket(c.next)
		c.next++
		c.buffer = slices.Grow(c.buffer[:0], int(length))[:length]
		if _, err := io.ReadFull(c.from, c.buffer); err != nil || format.Checksum(c.buffer) != sum {
			c.segment.damaged.Store(true)
			return false
		}
		c.unread = c.buffer
	}
	return true
}
