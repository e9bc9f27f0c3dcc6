package fill

import (
	"math/rand/v2"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

func TestNeighboursOfRandomReadsAreGivenUp(t *testing.T) {
	const leaves, reads = 1 << 15, 1000
	for _, files := range []int64{1, 1000} {
		e, r := newEpisode(), new(eris.Reader)
		e.files = files
		e.contents[r] = &content{reader: r, size: int64(eris.Size32K), leaves: leaves, seen: leafSet{}, picked: leafSet{}}
		random := rand.New(rand.NewPCG(1, 2))
		picked := int64(0)
		for range reads {
			e.note(r, store.Demand{First: eris.Position{Index: random.Int64N(leaves)}, Blocks: 1, Missed: 1})
			for _, part := range e.pick(40, 4) {
				picked += part.end - part.first
				e.unused += (part.end - part.first) * int64(eris.Size32K)
			}
		}
		if most := map[int64]int64{1: reads / 10, 1000: reads * 3 / 2}[files]; picked == 0 || picked > most {
			t.Errorf("%d reads of %d files picked %d neighbours", reads, files, picked)
		}
	}
}
