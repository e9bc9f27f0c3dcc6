package archive_test

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/erisfs/erisfs/archive"
)

// hintedSource records how far a Reader has hinted.
type hintedSource struct {
	archive.Source
	hinted atomic.Int64
}

func (s *hintedSource) Prefetch(off, length int64) { s.hinted.Store(off + length) }

func contentOf(t *testing.T, item archive.Item) []byte {
	t.Helper()
	content, err := io.ReadAll(io.NewSectionReader(item.Data, 0, item.Size))
	succeed(t, err)
	return content
}

// guess borrows a file from the cache, and checks its data if it is there.
func guess(t *testing.T, tree *archive.Reader, item archive.Item) bool {
	t.Helper()
	pieces, release, ok := tree.BorrowCached(t.Context(), stat(t, tree, item.Path).Ino)
	if !ok {
		return false
	}
	defer release()
	if !bytes.Equal(slices.Concat(pieces...), contentOf(t, item)) {
		t.Fatalf("%s has other bytes", item.Path)
	}
	return true
}

func TestGuessesCauseNoFetchUntilAReadContinuesFromThem(t *testing.T) {
	s, items := newShelf(t), sourceTree(100)
	files := items[2:]
	inner, err := s.source(t.Context(), s.pack(items, archive.WriterOptions{}))
	succeed(t, err)
	src := &hintedSource{Source: inner}
	tree, err := archive.Open(t.Context(), src, nil)
	succeed(t, err)
	holds(t, tree, files[:3])
	src.hinted.Store(0)

	gets, next := s.Gets(), 3
	for guess(t, tree, files[next]) {
		next++
	}
	if next < 10 || s.Gets() != gets || src.hinted.Load() != 0 {
		t.Fatalf("%d guesses took %d blocks, and hinted up to %d", next-3, s.Gets()-gets, src.hinted.Load())
	}
	// Ten reads alone are too few to start read-ahead.
	holds(t, tree, files[next:next+7])
	if src.hinted.Load() == 0 {
		t.Error("the guessed files did not count as read")
	}
}

func TestAGuessDoesNotOpenABase(t *testing.T) {
	s, items := newShelf(t), sourceTree(10)
	base := s.open(s.pack(items, archive.WriterOptions{}))
	tree := s.open(s.pack(items, archive.WriterOptions{Base: base}))
	gets := s.Gets()
	if guess(t, tree, items[3]) || s.Gets() != gets {
		t.Errorf("a guess took %d blocks", s.Gets()-gets)
	}
	holds(t, tree, items[2:3])
	if !guess(t, tree, items[3]) {
		t.Error("the frame of an open base was not used")
	}
}

func TestGuessesGiveTheBytesOfRawFrames(t *testing.T) {
	s, items := newShelf(t), []archive.Item{folder("")}
	for i := range 150 {
		items = append(items, regular(fmt.Sprintf("f%03d", i), randomBytes(byte(i), 100_000+i)))
	}
	tree := s.open(s.pack(items, archive.WriterOptions{}))
	found := 0
	for i, item := range items[1:] {
		holds(t, tree, items[i+1:i+2])
		if guess(t, tree, item) {
			found++
		}
	}
	if found < 100 {
		t.Errorf("%d files of a long stream were cached", found)
	}
}

func TestAFileWithHolesIsNotGuessed(t *testing.T) {
	sparse := regular("sparse", slices.Concat(make([]byte, 8192), prose(1, 4096)))
	sparse.DataSize, sparse.Extents = 4096, []archive.Extent{{Offset: 8192, Length: 4096}}
	s, items := newShelf(t), []archive.Item{folder(""), sparse, regular("z", prose(2, 20_000))}
	tree := s.open(s.pack(items, archive.WriterOptions{}))
	holds(t, tree, items)
	if guess(t, tree, sparse) {
		t.Error("its data was given")
	}
}
