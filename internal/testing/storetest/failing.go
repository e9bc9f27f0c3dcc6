package storetest

import (
	"context"
	"fmt"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

var errInjected = fmt.Errorf("%w: a failure made by the test", eris.ErrUnreachable)

// Failing returns a store that asks fails before each read or write, with the name of the
// method, and returns an error if so told. A Get or Put that fails does so for its last block
// alone. The store keeps the abilities of the one that it wraps. Calls of fails may be concurrent.
func Failing(inner store.Store, fails func(call string) bool) store.Store {
	blocks := failingBlocks{inner, fails}
	recorder, records := store.As[store.Recorder](inner)
	collector, collects := store.As[store.Collector](inner)
	if records && collects {
		return failingCollector{blocks, recorder, collector}
	}
	return blocks
}

type failingBlocks struct {
	store.Store
	fails func(call string) bool
}

func (f failingBlocks) Unwrap() store.Store { return f.Store }

func (f failingBlocks) Get(ctx context.Context, blocks []eris.Block) {
	if last := len(blocks) - 1; last >= 0 && f.fails("Get") {
		blocks[last].Err = errInjected
		blocks = blocks[:last]
	}
	f.Store.Get(ctx, blocks)
}

func (f failingBlocks) Put(ctx context.Context, blocks []eris.Block) error {
	if len(blocks) == 0 || !f.fails("Put") {
		return f.Store.Put(ctx, blocks)
	}
	if err := f.Store.Put(ctx, blocks[:len(blocks)-1]); err != nil {
		return err
	}
	return errInjected
}

func (f failingBlocks) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	if f.fails("Has") {
		return nil, errInjected
	}
	return f.Store.Has(ctx, refs)
}

func (f failingBlocks) Sync(ctx context.Context) error {
	if f.fails("Sync") {
		return errInjected
	}
	return f.Store.Sync(ctx)
}

type failingCollector struct {
	failingBlocks
	recorder  store.Recorder
	collector store.Collector
}

func (f failingCollector) Record(ctx context.Context, id store.RecordID) ([]byte, error) {
	if f.fails("Record") {
		return nil, errInjected
	}
	return f.recorder.Record(ctx, id)
}

func (f failingCollector) CreateRecord(ctx context.Context, id store.RecordID, data []byte) error {
	if f.fails("CreateRecord") {
		return errInjected
	}
	return f.recorder.CreateRecord(ctx, id, data)
}

func (f failingCollector) List(ctx context.Context, yield func(store.Listed) error) error {
	if f.fails("List") {
		return errInjected
	}
	return f.collector.List(ctx, yield)
}

func (f failingCollector) Delete(ctx context.Context, blocks []store.Listed) error {
	if f.fails("Delete") {
		return errInjected
	}
	return f.collector.Delete(ctx, blocks)
}

func (f failingCollector) ListSeries(ctx context.Context) ([]store.Series, error) {
	if f.fails("ListSeries") {
		return nil, errInjected
	}
	return f.collector.ListSeries(ctx)
}
