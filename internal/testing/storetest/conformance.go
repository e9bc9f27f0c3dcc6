package storetest

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// Run checks that a store keeps the contract of store.Store. It calls open once,
// for a store that holds none of the suite's blocks, and closes that store.
func Run(t *testing.T, open func(t *testing.T) store.Store) {
	s := open(t)
	defer closeStore(t, s)
	held := sample()
	t.Run("starts without the blocks", func(t *testing.T) { wantAbsent(t, s, held[:3]) })
	mustPut(t, s, held)
	if err := s.Sync(t.Context()); err != nil {
		t.Fatalf("Sync: %v", err)
	}
	runReads(t, s, held)
	runWrites(t, s, held)
}

// RunReadOnly is Run for a store that takes no writes. It calls open once, for
// a store that holds the given blocks.
func RunReadOnly(t *testing.T, open func(t *testing.T, blocks []eris.Block) store.Store) {
	s := open(t, sample())
	defer closeStore(t, s)
	runReads(t, s, sample())
	t.Run("refuses writes", func(t *testing.T) {
		err := s.Put(t.Context(), Blocks(10, 1, eris.Size1K))
		if !errors.Is(err, store.ErrReadOnly) && !errors.Is(err, store.ErrDenied) {
			t.Errorf("Put: got %v, want ErrReadOnly or ErrDenied", err)
		}
	})
}

// sample returns blocks of every size, the largest first, and more of them
// than one request usually carries.
func sample() []eris.Block {
	return slices.Concat(Blocks(1, 3, eris.Size32K), Blocks(2, 2, eris.Size4K), Blocks(3, 70, eris.Size1K))
}

func runReads(t *testing.T, s store.Store, held []eris.Block) {
	absent := Blocks(4, 2, eris.Size1K)
	t.Run("gives blocks of every size", func(t *testing.T) { WantBlocks(t, s, held) })
	t.Run("says what is missing", func(t *testing.T) { wantAbsent(t, s, absent) })
	t.Run("gives one block twice in a batch", func(t *testing.T) {
		WantBlocks(t, s, []eris.Block{held[0], held[1], held[0]})
	})
	t.Run("answers for each block of a mixed batch", func(t *testing.T) {
		mixed := []eris.Block{absent[0], held[0], absent[1], held[5]}
		got := Requests(mixed)
		s.Get(t.Context(), got)
		wantError(t, got[0], eris.ErrMissing, len(absent[0].Data))
		wantError(t, got[2], eris.ErrMissing, len(absent[1].Data))
		wantEqual(t, []eris.Block{got[1], got[3]}, []eris.Block{held[0], held[5]})
		found, err := s.Has(t.Context(), Refs(mixed))
		if want := []bool{false, true, false, true}; err != nil || !slices.Equal(found, want) {
			t.Errorf("Has: got %v, %v, want %v", found, err, want)
		}
	})
	t.Run("fills the caller's buffer, cuts it and clears the error", func(t *testing.T) {
		buf := make([]byte, eris.Size32K)
		got := []eris.Block{{Ref: held[5].Ref, Data: buf, Err: eris.ErrMissing}}
		s.Get(t.Context(), got)
		wantEqual(t, got, held[5:6])
		if len(got[0].Data) > 0 && &got[0].Data[0] != &buf[0] {
			t.Error("Get replaced the buffer")
		}
	})
	t.Run("calls a block damaged that is longer than the buffer", func(t *testing.T) {
		buf := make([]byte, eris.Size32K)
		got := []eris.Block{{Ref: held[0].Ref, Data: buf[:eris.Size1K]}}
		s.Get(t.Context(), got)
		wantError(t, got[0], eris.ErrDamaged, int(eris.Size1K))
		if slices.Max(buf[eris.Size1K:]) != 0 {
			t.Error("Get wrote past the buffer's length")
		}
	})
	t.Run("takes empty batches", func(t *testing.T) {
		s.Get(t.Context(), nil)
		if found, err := s.Has(t.Context(), nil); err != nil || len(found) != 0 {
			t.Errorf("Has: got %v, %v", found, err)
		}
	})
	t.Run("stops reading when cancelled", func(t *testing.T) {
		got := Requests(absent)
		s.Get(cancelled(t), got)
		wantError(t, got[0], context.Canceled, len(absent[0].Data))
		if _, err := s.Has(cancelled(t), Refs(absent)); !errors.Is(err, context.Canceled) {
			t.Errorf("Has: got %v, want context.Canceled", err)
		}
	})
	t.Run("serves readers at once", func(t *testing.T) {
		var readers sync.WaitGroup
		for i := range 8 {
			readers.Go(func() { WantBlocks(t, s, held[i:i+8]) })
		}
		readers.Wait()
	})
	t.Run("has a name", func(t *testing.T) {
		if s.String() == "" {
			t.Error("String is empty")
		}
	})
}

func runWrites(t *testing.T, s store.Store, held []eris.Block) {
	t.Run("takes a block again, and an empty batch", func(t *testing.T) {
		mustPut(t, s, []eris.Block{held[0], held[5], held[0]})
		mustPut(t, s, nil)
		WantBlocks(t, s, held[:6])
	})
	t.Run("neither changes nor keeps what it is given", func(t *testing.T) {
		given, want := Blocks(5, 2, eris.Size1K), Blocks(5, 2, eris.Size1K)
		mustPut(t, s, given)
		wantEqual(t, given, want)
		clear(given[0].Data)
		WantBlocks(t, s, want)
	})
	t.Run("stops writing when cancelled", func(t *testing.T) {
		if err := s.Put(cancelled(t), Blocks(6, 1, eris.Size1K)); !errors.Is(err, context.Canceled) {
			t.Errorf("Put: got %v, want context.Canceled", err)
		}
	})
	t.Run("serves writers of the same blocks at once", func(t *testing.T) {
		blocks := Blocks(7, 12, eris.Size1K)
		var writers sync.WaitGroup
		for i := range 8 {
			writers.Go(func() {
				if err := s.Put(t.Context(), blocks[i:i+5]); err != nil {
					t.Errorf("Put: %v", err)
				}
				WantBlocks(t, s, blocks[i:i+5])
			})
		}
		writers.Wait()
	})
}

func mustPut(t *testing.T, s store.Store, blocks []eris.Block) {
	t.Helper()
	if err := s.Put(t.Context(), blocks); err != nil {
		t.Fatalf("Put: %v", err)
	}
}

func closeStore(t *testing.T, s store.Store) {
	t.Helper()
	if err := s.Close(); err != nil {
		t.Errorf("Close: %v", err)
	}
}

func wantAbsent(t *testing.T, s store.Store, blocks []eris.Block) {
	t.Helper()
	got := Requests(blocks)
	s.Get(t.Context(), got)
	for i, b := range got {
		wantError(t, b, eris.ErrMissing, len(blocks[i].Data))
	}
	found, err := s.Has(t.Context(), Refs(blocks))
	if err != nil || len(found) != len(blocks) || slices.Contains(found, true) {
		t.Errorf("Has: got %v, %v, want all false", found, err)
	}
}

func wantError(t *testing.T, b eris.Block, want error, length int) {
	t.Helper()
	if !errors.Is(b.Err, want) || len(b.Data) != length {
		t.Errorf("Get: got error %v and a buffer of %d, want %q and %d", b.Err, len(b.Data), want, length)
	}
}

func cancelled(t *testing.T) context.Context {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	return ctx
}
