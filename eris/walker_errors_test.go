package eris_test

import (
	"errors"
	"math"
	"testing"

	"github.com/erisfs/erisfs/eris"
)

func TestAWalkTellsOfAFailedNodeThatItHasNamedBefore(t *testing.T) {
	c, blocks := encode(t, noise(4<<20), allOptions[0])
	first := walk(t, blocks, c)[16]
	w := eris.NewWalker(blocks)
	strict := func(v eris.Visit) error { return v.Err }
	must(t, w.Walk(t.Context(), c, 0, 1, strict))
	// This pushes the node out of the walker's memory of recent ones.
	must(t, w.Walk(t.Context(), c, 1<<20, math.MaxInt64, strict))
	blocks.Delete(first)
	for range 2 {
		if err := w.Walk(t.Context(), c, 4<<10, 1, strict); !errors.Is(err, eris.ErrMissing) {
			t.Fatalf("the walk returned %v", err)
		}
	}
}
