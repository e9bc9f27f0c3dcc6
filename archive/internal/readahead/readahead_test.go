package readahead_test

import (
	"testing"

	"github.com/erisfs/erisfs/archive/internal/readahead"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

type hinted struct {
	*treetest.Source
	total, end int64
}

func (h *hinted) Prefetch(off, length int64) { h.total, h.end = h.total+length, off+length }

func TestOnlyForwardReadingIsReadAhead(t *testing.T) {
	const size, step = 8 << 20, 4096
	for name, c := range map[string]struct {
		offset      func(i int64) int64
		least, most int64
	}{
		"forward":   {func(i int64) int64 { return i * step }, 4 << 20, size},
		"two":       {func(i int64) int64 { return i%2*size/2 + i/2*step }, 4 << 20, size + size/2},
		"backward":  {func(i int64) int64 { return size - (i+1)*step }, 0, 0},
		"scattered": {func(i int64) int64 { return i * 397 * step % size }, 0, 0},
	} {
		h := &hinted{Source: treetest.NewSource(make([]byte, size))}
		src := readahead.Wrap(h)
		for i := range int64(size / step / 2) {
			if _, err := src.ReadAt(t.Context(), make([]byte, step), c.offset(i)); err != nil {
				t.Fatal(err)
			}
		}
		if h.total < c.least || h.total > c.most || h.end > size {
			t.Errorf("%s: hints cover %d bytes and end at %d", name, h.total, h.end)
		}
	}
}

func TestOneLongReadIsNotReadAhead(t *testing.T) {
	h := &hinted{Source: treetest.NewSource(make([]byte, 8<<20))}
	if _, err := readahead.Wrap(h).ReadAt(t.Context(), make([]byte, 1<<20), 1<<20); err != nil || h.total > 0 {
		t.Errorf("hints cover %d bytes; %v", h.total, err)
	}
}
