package archive_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/erisfs/erisfs/archive"
)

// mixedContent has raw and compressed frames in turn, of uneven lengths.
func mixedContent() []byte {
	return slices.Concat(randomBytes(1, 5<<20+77), prose(2, 1<<20), randomBytes(3, 300_000), prose(4, 600_000), randomBytes(5, 6<<20))
}

func TestBorrowedPiecesAreTheRangeThatWasAskedFor(t *testing.T) {
	s, content := newShelf(t), mixedContent()
	tree := s.open(s.pack([]archive.Item{folder(""), regular("file", content)}, archive.WriterOptions{}))
	file, random := stat(t, tree, "file"), rand.New(rand.NewPCG(1, 1))
	borrow := func(off, length int) (untouched bool) {
		p := make([]byte, length)
		pieces, release, err := tree.BorrowAt(t.Context(), file.Ino, p, int64(off))
		succeed(t, err)
		defer release()
		if !bytes.Equal(slices.Concat(pieces...), content[min(off, len(content)):min(off+length, len(content))]) {
			t.Fatalf("%d bytes at %d are wrong", length, off)
		}
		return bytes.Count(p, []byte{0}) == length
	}
	for off := 0; off < len(content); {
		length := 1 + random.IntN(512<<10)
		if untouched := borrow(off, length); !untouched && off > 3<<20 {
			t.Errorf("a long stream's read at %d was copied", off)
		}
		off += length
	}
	for range 200 {
		borrow(random.IntN(len(content)+1000), random.IntN(600_000))
	}
	if _, _, err := tree.BorrowAt(t.Context(), archive.Root, nil, 0); !errors.Is(err, archive.ErrNotFile) {
		t.Errorf("borrowing from a directory: %v", err)
	}
}

func TestBorrowedPiecesOutliveTheirEviction(t *testing.T) {
	s, content := newShelf(t), mixedContent()
	items := []archive.Item{folder(""), regular("file", content), regular("later", randomBytes(6, 12<<20))}
	tree := s.open(s.pack(items, archive.WriterOptions{}))
	file := stat(t, tree, "file")
	var all [][]byte
	for off := int64(0); off < file.Size; off += 512 << 10 {
		pieces, release, err := tree.BorrowAt(t.Context(), file.Ino, make([]byte, 512<<10), off)
		succeed(t, err)
		defer release()
		all = append(all, pieces...)
	}
	holds(t, tree, items[2:])
	if !bytes.Equal(slices.Concat(all...), content) {
		t.Error("pieces changed before their release")
	}
}
