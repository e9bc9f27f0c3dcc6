package archive_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"testing"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
)

type fixedList []archive.FileRange

func (l fixedList) Ranges(context.Context, archive.Tree) ([]archive.FileRange, error) { return l, nil }

var someRanges = fixedList{{Ino: 3, Offset: 4096, Length: 100}, {Ino: archive.Root}, {Ino: 2, Length: 1 << 40}}

func startupItems() []archive.Item {
	return []archive.Item{folder(""), regular("a", randomBytes(1, 300<<10)), regular("b", prose(2, 300<<10))}
}

func TestStartupListIsStoredAndMovesNoData(t *testing.T) {
	s := newShelf(t)
	plain := s.pack(startupItems(), archive.WriterOptions{})
	before := s.Len()
	listed := s.pack(startupItems(), archive.WriterOptions{Startup: someRanges})
	if added := s.Len() - before; added != 2 {
		t.Errorf("the list added %d blocks, want the last leaf and the root", added)
	}
	for limit := 1; limit <= 4; limit++ {
		got, err := s.open(listed).Startup(t.Context(), limit)
		if want := someRanges[:min(limit, len(someRanges))]; err != nil || !slices.Equal(got, want) {
			t.Errorf("the first %d ranges are %v, %v", limit, got, err)
		}
	}
	holds(t, s.open(listed), startupItems())
	if headers, _ := untar(t, s.decode(listed)); len(headers) != len(startupItems()) {
		t.Errorf("the tar has %d entries", len(headers))
	}
	if s.open(plain).HasStartup() || s.pack(startupItems(), archive.WriterOptions{Startup: fixedList{}}) != plain {
		t.Error("an archive without ranges has a list")
	}
}

func TestImpossibleStartupListIsNotWritten(t *testing.T) {
	for _, list := range []fixedList{{{Ino: 2}}, {{Ino: 1, Offset: -1}}, slices.Repeat(fixedList{{Ino: 1}}, archive.MaxStartupRanges+1)} {
		w, err := archive.NewWriter(t.Context(), new(bytes.Buffer), archive.WriterOptions{Startup: list})
		succeed(t, err)
		succeed(t, w.Add(folder("")))
		failWith(t, w.Close(), "start-up list")
	}
}

// FuzzStartupList replaces what follows the tables of a container.
func FuzzStartupList(f *testing.F) {
	const trailerLen, distanceFromEnd = 136, 20
	frame := func(length uint32, list ...byte) []byte {
		return append(binary.LittleEndian.AppendUint32([]byte{0x55, 0x2a, 0x4d, 0x18}, length), list...)
	}
	f.Add(frame(3, 2, 0, 0), uint32(11))
	f.Add(frame(3, 100, 0, 0), uint32(11))
	f.Add(frame(3, 1, 0, 0), uint32(11))
	f.Add(frame(2, 2, 0), uint32(10))
	f.Add(frame(1<<32-1, 2, 0, 0), uint32(11))
	f.Add(frame(3, 2, 0, 0), uint32(1<<32-1))
	f.Add([]byte{1}, uint32(1))
	var sound bytes.Buffer
	w, err := archive.NewWriter(f.Context(), &sound, archive.WriterOptions{})
	if err != nil || w.Add(folder("")) != nil || w.Close() != nil {
		f.Fatal("cannot write a container")
	}
	f.Fuzz(func(t *testing.T, list []byte, distance uint32) {
		end := sound.Len() - trailerLen
		container := slices.Concat(sound.Bytes()[:end], list, sound.Bytes()[end:])
		binary.LittleEndian.PutUint64(container[end+len(list)+8:], uint64(end+len(list)))
		binary.LittleEndian.PutUint32(container[len(container)-distanceFromEnd:], distance)
		s := newShelf(t)
		c, err := eris.Encode(t.Context(), s, bytes.NewReader(container), eris.Options{})
		succeed(t, err)
		ranges, err := s.open(c).Startup(t.Context(), archive.MaxStartupRanges)
		if err != nil && !errors.Is(err, archive.ErrMalformed) {
			t.Errorf("got %v", err)
		}
		for _, part := range ranges {
			if part.Ino != archive.Root || part.Offset < 0 || part.Length < 0 || part.Offset+part.Length < 0 {
				t.Errorf("accepted %+v", part)
			}
		}
	})
}
