package eris_test

import (
	"bytes"
	"context"
	"io"
	"math"
	"sync"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

// positionStore remembers where each block was put, and fails the test if it is
// asked for at another position.
type positionStore struct {
	*storetest.Memory
	t    *testing.T
	root eris.Reference

	mu     sync.Mutex
	put    map[eris.Position]eris.Reference
	hinted int
}

func (s *positionStore) Put(ctx context.Context, blocks []eris.Block) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, b := range blocks {
		s.put[b.At] = b.Ref
	}
	return s.Memory.Put(ctx, blocks)
}

func (s *positionStore) check(at eris.Position, ref eris.Reference) {
	if at.Root != s.root || s.put[eris.Position{Level: at.Level, Index: at.Index}] != ref {
		s.t.Errorf("block %s was not put at %+v", ref, at)
	}
}

func (s *positionStore) Get(ctx context.Context, blocks []eris.Block) {
	for _, b := range blocks {
		s.check(b.At, b.Ref)
	}
	s.Memory.Get(ctx, blocks)
}

func (s *positionStore) Prefetch([]eris.Reference, eris.BlockSize) {
	s.t.Error("a hint came without its position")
}

func (s *positionStore) PrefetchRun(at eris.Position, refs []eris.Reference, _ eris.BlockSize) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, ref := range refs {
		s.check(at, ref)
		at.Index++
		s.hinted++
	}
}

func TestBlocksAreReadAtThePositionsThatTheyWerePut(t *testing.T) {
	s := &positionStore{Memory: storetest.NewMemory(), t: t, put: map[eris.Position]eris.Reference{}}
	c := get(eris.Encode(t.Context(), s, bytes.NewReader(noise(1500<<10)), eris.Options{BlockSize: eris.Size1K}))(t)
	s.root = c.Root

	must(t, eris.NewWalker(s).Walk(t.Context(), c, 0, math.MaxInt64, func(v eris.Visit) error {
		s.check(v.At, v.Ref)
		return v.Err
	}))
	r := get(eris.Open(t.Context(), s, c))(t)
	get(io.Copy(io.Discard, r.Stream(t.Context())))(t)
	r.Prefetch(3<<10, 4<<10)
	s.mu.Lock()
	if s.hinted < 4 {
		t.Errorf("%d blocks were hinted at", s.hinted)
	}
	s.mu.Unlock()
	get(eris.Convert(t.Context(), s, storetest.NewMemory(), c, eris.V10, eris.Secret{}))(t)
}
