package browse

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/object/layout"
	"github.com/erisfs/erisfs/internal/object/records"
)

// openHost returns the blocks that a host has, in whichever layout.
func openHost(objects object.Reader, _ object.Name) store.Store {
	return &looseBlocks{objects: objects}
}

// looseBlocks is a read-only store with one object for each block. It asks in the
// layout that answered last, and then in the others.
type looseBlocks struct {
	objects object.Reader
	last    atomic.Int32
}

func (s *looseBlocks) Get(ctx context.Context, blocks []eris.Block) {
	var requests sync.WaitGroup
	for i := range blocks {
		requests.Go(func() { s.get(ctx, blocks[i:i+1]) })
	}
	requests.Wait()
}

func (s *looseBlocks) get(ctx context.Context, one []eris.Block) {
	b, first := &one[0], s.last.Load()
	buffer := b.Data
	failure := fmt.Errorf("%w: %s", eris.ErrMissing, b.Ref)
	for i := range int32(layout.Count) {
		l := (first + i) % layout.Count
		data, err := object.Read(ctx, s.objects, layout.Layout(l).Name(b.Ref), object.Whole, int64(len(buffer)))
		b.Data, b.Err = buffer[:copy(buffer, data)], err
		eris.Check(one)
		if b.Err == nil {
			s.last.Store(l)
			return
		}
		if !errors.Is(b.Err, eris.ErrMissing) {
			failure = b.Err
		}
		if errors.Is(b.Err, eris.ErrUnreachable) {
			break
		}
	}
	b.Data, b.Err = buffer, failure
}

func (*looseBlocks) Put(context.Context, []eris.Block) error { return store.ErrReadOnly }

func (*looseBlocks) Has(context.Context, []eris.Reference) ([]bool, error) {
	return nil, errors.ErrUnsupported
}

func (*looseBlocks) Sync(context.Context) error { return nil }
func (*looseBlocks) Close() error               { return nil }
func (*looseBlocks) String() string             { return "the host" }

// hostRecords reads the revisions of signed names.
type hostRecords struct{ objects object.Reader }

func (h hostRecords) Record(ctx context.Context, id store.RecordID) ([]byte, error) {
	return records.Read(ctx, h.objects, id)
}

func (hostRecords) CreateRecord(context.Context, store.RecordID, []byte) error {
	return store.ErrReadOnly
}
