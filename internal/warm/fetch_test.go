package warm

import (
	"testing"
	"testing/synctest"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/wire/batchsize"
)

func TestProgressIsSteadyOnASlowLink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stored, from := storetest.Blocks(1, 2000, eris.Size1K), storetest.NewMemory()
		if err := from.Put(t.Context(), stored); err != nil {
			t.Fatal(err)
		}
		from.Throttle()
		var blocks []block
		for _, b := range stored {
			blocks = append(blocks, block{ref: b.Ref, size: eris.Size1K})
		}
		longest := storetest.LongestPause(func(progress func(int64)) {
			if err := (Job{Progress: progress}).fetch(t.Context(), from, blocks); err != nil {
				t.Fatal(err)
			}
		})
		if longest > 2*batchsize.Time {
			t.Errorf("progress stood still for %v", longest)
		}
	})
}
