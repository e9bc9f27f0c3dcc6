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
	"github.com/erisfs/erisfs/internal/packed/packread"
)

const (
	// batchSize is how many neighbouring blocks are asked of packs at once: 2 MiB.
	batchSize = 64
	// searchLimit is the most packs whose tables are read to find content without a map.
	searchLimit = 1024
)

// A host is a read-only store of what lies on a web server, in whichever layout.
type host struct {
	*packread.Reader
	objects object.Reader
	// file is nil unless the store is one .erispack file.
	file *packread.File
}

func openHost(objects object.Reader, file object.Name) *host {
	h := &host{objects: objects}
	options := packread.Options{SearchLimit: searchLimit}
	if file == "" {
		options.Loose = &looseBlocks{objects: objects}
	} else {
		h.file = packread.OpenFile(objects, file, packread.FileOptions{})
		h.objects = h.file
	}
	h.Reader = packread.New(h.objects, options)
	return h
}

// BatchSize implements store.Batcher.
func (h *host) BatchSize() int {
	if h.FromPacks() {
		return batchSize
	}
	return 1
}

func (h *host) Close() error {
	h.Reader.Close()
	if h.file != nil {
		h.file.Close()
	}
	return nil
}

func (h *host) Record(ctx context.Context, id store.RecordID) ([]byte, error) {
	return records.Read(ctx, h.objects, id)
}

func (*host) Has(context.Context, []eris.Reference) ([]bool, error) {
	return nil, errors.ErrUnsupported
}

func (*host) CreateRecord(context.Context, store.RecordID, []byte) error { return store.ErrReadOnly }
func (*host) Put(context.Context, []eris.Block) error                    { return store.ErrReadOnly }
func (*host) Sync(context.Context) error                                 { return nil }
func (*host) String() string                                             { return "the host" }

// looseBlocks reads blocks that are an object each. It asks in the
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
