package store_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func TestNextMirrorIsAskedAtOnce(t *testing.T) {
	denied := fmt.Errorf("%w: %w", eris.ErrMissing, store.ErrDenied)
	for _, err := range []error{eris.ErrMissing, denied, eris.ErrDamaged, errDown, &store.BusyError{After: time.Hour}} {
		synctest.Test(t, func(t *testing.T) {
			blocks := small(3)
			first := storetest.NewMemory()
			first.OnGet(failWith(err))
			wantDuration(t, 0, 0, func() { storetest.WantBlocks(t, mirrors(t, first, storetest.NewMemory(blocks...)), blocks) })
		})
	}
}

func TestWrongBytesCountAsThatMirrorsMiss(t *testing.T) {
	blocks := storetest.Blocks(1, 3, eris.Size4K)
	first, second := storetest.NewMemory(blocks...), storetest.NewMemory(blocks...)
	first.Set(blocks[1].Ref, blocks[0].Data[:eris.Size1K])
	m := mirrors(t, first, second)
	storetest.WantBlocks(t, m, blocks)
	if got := m.Traffic(); second.Gets() != 1 || got.Blocks != 3 || got.Bytes != 3<<12 || got.Requests != 4 || got.Errors != 1 {
		t.Errorf("the second mirror gave %d blocks, and the traffic is %+v", second.Gets(), got)
	}
}

func TestStalledMirrorIsWaitedForOnceAndUsedWhenBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(100)
		first, second := storetest.NewMemory(blocks...), storetest.NewMemory(blocks...)
		first.OnGet(stall)
		m := mirrors(t, first, second)
		wantDuration(t, 3*time.Second, 3*time.Second, func() { storetest.WantBlocks(t, m, blocks[:1]) })
		for i := range blocks {
			wantDuration(t, 0, 0, func() { storetest.WantBlocks(t, m, blocks[i:i+1]) })
			time.Sleep(time.Second)
		}
		if first.Gets() > 10 {
			t.Errorf("the stalled mirror got %d requests", first.Gets())
		}

		first.OnGet(nil)
		time.Sleep(time.Minute)
		storetest.WantBlocks(t, m, blocks[:1])
		synctest.Wait()
		before := second.Gets()
		storetest.WantBlocks(t, m, blocks)
		if second.Gets() != before {
			t.Error("the first mirror is back, but the second is still used")
		}
	})
}

func TestSlowMirrorStillGivesWhatOnlyItHas(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(1)
		slow := storetest.NewMemory(blocks...)
		slow.OnGet(delay(15 * time.Second))
		storetest.WantBlocks(t, mirrors(t, slow, storetest.NewMemory()), blocks)
	})
}

func TestStalledLastMirrorLeavesTimeToRetryTheFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(1)
		first, last := storetest.NewMemory(blocks...), storetest.NewMemory()
		first.OnGet(failInTurn(errDown))
		last.OnGet(stall)
		wantDuration(t, 0, 4*time.Second, func() { storetest.WantBlocks(t, mirrors(t, first, last), blocks) })
	})
}
