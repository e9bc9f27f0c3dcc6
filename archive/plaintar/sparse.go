package plaintar

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/erisfs/erisfs/archive"
)

// sparseMap is a file's length, and the offset and length of each piece of its data.
type sparseMap struct {
	fields
	size    int64
	numbers []int64
}

func (m *sparseMap) add(n int64) {
	m.numbers = append(m.numbers, n)
	if len(m.numbers) > 2*maxExtents {
		m.failf("it has over %d extents", maxExtents)
	}
}

// holes reads a sparse map in any of GNU's four forms, if the member has one,
// and returns how many of the stored bytes are data.
func (s *scanner) holes(ctx context.Context, h *header, pax records, m *member, stored int64) (int64, error) {
	var (
		sparse sparseMap
		err    error
	)
	size := cmp.Or(pax["GNU.sparse.realsize"], pax["GNU.sparse.size"])
	switch major := pax["GNU.sparse.major"]; {
	case h.flag() == 'S':
		err = s.mapInHeaders(ctx, h, &sparse)
	case size == "":
		return stored, nil
	case major == "1":
		sparse.size = sparse.decimal("size", size, maxFileSize)
		start := s.pos
		err = s.mapInData(ctx, &sparse, start+stored)
		stored -= s.pos - start
	case major == "" || major == "0":
		sparse.size = sparse.decimal("size", size, maxFileSize)
		for text := range strings.FieldsFuncSeq(pax[sparseMapKey], func(r rune) bool { return r == ',' }) {
			sparse.add(sparse.decimal("sparse map", text, maxFileSize))
		}
	default:
		return 0, fmt.Errorf("its sparse map has the unknown version %.10q", major)
	}
	if err := cmp.Or(err, sparse.err); err != nil {
		return 0, err
	}
	extents, err := sparse.extents(stored)
	m.attr.Size = sparse.size
	if stored < sparse.size {
		m.details.Extents = extents
	}
	return stored, err
}

// mapInHeaders reads the old form: four pieces in the header, and 21 in each block that follows.
func (s *scanner) mapInHeaders(ctx context.Context, h *header, sparse *sparseMap) error {
	sparse.size = sparse.number("size", h[483:495], 0, maxFileSize)
	for pieces, more := h[386:482], h[482]; sparse.err == nil; s.pos += HeaderSize {
		for field := range slices.Chunk(pieces, 12) {
			if field[0] != 0 {
				sparse.add(sparse.number("sparse map", field, 0, maxFileSize))
			}
		}
		if more == 0 {
			break
		}
		b, err := s.in.block(ctx, s.pos)
		if err != nil {
			return err
		}
		pieces, more = b[:504], b[504]
		if pieces[0] == 0 && more != 0 {
			sparse.failf("its sparse map has a gap")
		}
	}
	return nil
}

// mapInData reads form 1.0: a count and the numbers, one a line, ahead of the data.
func (s *scanner) mapInData(ctx context.Context, sparse *sparseMap, end int64) error {
	var text []byte
	for count := int64(-1); int64(len(sparse.numbers)) != 2*count && sparse.err == nil; {
		line, rest, whole := bytes.Cut(text, []byte("\n"))
		switch {
		case whole && count < 0:
			count, text = sparse.decimal("count of extents", string(line), maxExtents), rest
		case whole:
			sparse.add(sparse.decimal("sparse map", string(line), maxFileSize))
			text = rest
		case s.pos >= end || len(text) > HeaderSize:
			return errors.New("its sparse map does not end")
		default:
			b, err := s.in.block(ctx, s.pos)
			if err != nil {
				return err
			}
			text, s.pos = append(text, b[:]...), s.pos+HeaderSize
		}
	}
	return nil
}

// extents checks the map, drops empty pieces and joins those that touch.
func (m *sparseMap) extents(stored int64) ([]archive.Extent, error) {
	var (
		extents []archive.Extent
		end     int64
	)
	for pair := range slices.Chunk(m.numbers, 2) {
		if len(pair) < 2 || pair[0] < end || pair[1] > m.size-pair[0] {
			return nil, errors.New("its sparse map is out of order or reaches past the end")
		}
		if last := len(extents) - 1; last >= 0 && extents[last].Offset+extents[last].Length == pair[0] {
			extents[last].Length += pair[1]
		} else if pair[1] > 0 {
			extents = append(extents, archive.Extent{Offset: pair[0], Length: pair[1]})
		}
		end, stored = pair[0]+pair[1], stored-pair[1]
	}
	if stored != 0 {
		return nil, errors.New("its sparse map does not match its data")
	}
	return extents, nil
}
