package gc

import (
	"math/rand/v2"
	"testing"

	"github.com/erisfs/erisfs/eris"
)

func TestMarksKeepTheFirstKeeperOfEveryBlock(t *testing.T) {
	refs, random := make([]eris.Reference, 200_000), rand.NewChaCha8([32]byte{})
	for i := range refs[1:] {
		_, _ = random.Read(refs[i+1][:]) // never fails
	}
	m, half := new(marks), len(refs)/2
	for round := range 2 {
		for i, ref := range refs[:half] {
			m.add(ref, i+round)
		}
	}
	for i, ref := range refs {
		if retainer, marked := m.find(ref); marked != (i < half) || marked && retainer != i {
			t.Fatalf("block %d: retainer %d, marked %t", i, retainer, marked)
		}
	}
}
