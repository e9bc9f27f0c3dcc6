package archive

import (
	"bytes"
	"testing"
)

func TestATableOfManyChunksFindsEveryPage(t *testing.T) {
	const pages, keysPerPage = 3*slotsPerChunk + 5, 10
	w := tableWriter{encoder: forger}
	for i := range int64(pages) {
		if i > 0 {
			w.closePage()
		}
		w.next(i * keysPerPage)
		w.open = appendNumber(w.open, i)
	}
	stored, root := w.finish(0, pages*keysPerPage)
	table := newTable(memorySource{bytes.NewReader(stored)}, root, 1000, func(plain []byte, _, _ int64) ([]int64, int, error) {
		f := fields{data: plain}
		return []int64{f.number("a page", pages)}, 100, f.err
	})
	for number := int64(0); number < pages; number += slotsPerChunk / 16 {
		for _, key := range []int64{number * keysPerPage, max(number*keysPerPage-1, 0), (pages-number)*keysPerPage - 1} {
			if p, _, err := table.find(t.Context(), key); err != nil || p.entries[0] != key/keysPerPage {
				t.Fatalf("key %d: %v, %v", key, p, err)
			}
		}
	}
	if kept := table.pages.Len(); kept != 10 {
		t.Errorf("%d pages are kept", kept)
	}
}
