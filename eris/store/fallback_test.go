package store_test

import (
	"math/rand/v2"
	"testing"
	"testing/synctest"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func TestCheckedConforms(t *testing.T) {
	storetest.Run(t, func(*testing.T) store.Store { return store.Checked(storetest.NewMemory()) })
}

func TestFallbackGathersScatteredBlocksAndAsksNoFurther(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	blocks := storetest.Blocks(1, 200, eris.Size4K)
	stores := []*storetest.Memory{storetest.NewMemory(), storetest.NewMemory(), storetest.NewMemory()}
	var wantGets [3]int
	for _, b := range blocks {
		holder := random.IntN(len(stores))
		stores[holder].Set(b.Ref, b.Data)
		for i := range holder + 1 {
			wantGets[i]++
		}
		if holder > 0 && random.IntN(2) == 0 {
			stores[0].Set(b.Ref, b.Data[:eris.Size1K])
		}
	}
	storetest.WantBlocks(t, store.Fallback{stores[0], stores[1], stores[2]}, blocks)
	for i, s := range stores {
		if s.Gets() != wantGets[i] {
			t.Errorf("store %d was asked for %d blocks, want %d", i, s.Gets(), wantGets[i])
		}
	}
}

func TestMissingDamagedAndUnreachableStayApart(t *testing.T) {
	block := small(1)[0]
	empty, damaged, down := storetest.NewMemory(), storetest.NewMemory(), storetest.NewMemory()
	damaged.Set(block.Ref, block.Data[1:])
	down.OnGet(failWith(errDown))
	for _, c := range []struct {
		a, b store.Store
		want error
	}{
		{empty, empty, eris.ErrMissing},
		{damaged, empty, eris.ErrDamaged},
		{empty, damaged, eris.ErrDamaged},
		{down, empty, eris.ErrUnreachable},
		{damaged, down, eris.ErrUnreachable},
	} {
		wantFailure(t, store.Fallback{c.a, c.b}, block, c.want)
		synctest.Test(t, func(t *testing.T) { wantFailure(t, mirrors(t, c.a, c.b), block, c.want) })
	}
}

func TestAsLooksThroughWrappers(t *testing.T) {
	inner := storetest.NewMemory()
	s := store.Retry(store.Checked(inner), store.RetryOptions{})
	defer s.Close()
	if got, _ := store.As[*storetest.Memory](s); got != inner {
		t.Errorf("got %v, want the wrapped store", got)
	}
	if _, found := store.As[store.Batcher](s); found {
		t.Error("found an ability that no store has")
	}
}
