package packed

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed/format"
	"github.com/erisfs/erisfs/internal/packed/packread"
)

// WriterOptions configures a [Writer].
type WriterOptions struct {
	Layout Layout
	// Retry, unless nil, repeats a request that finds no answer. Each attempt moves
	// up to the given number of bytes.
	Retry func(ctx context.Context, bytes int, attempt func(context.Context) error) error

	// packBytes, unless zero, replaces the constant of that name in tests.
	packBytes int
}

// A Writer is a store.Store that gathers blocks into packs. Blocks that were put
// can be read through it at once, and by others after Sync or Commit. What has
// not been synced may be lost at Close. After a failed write, every write fails.
type Writer struct {
	store.Store
	source  *Store
	reader  *packread.Reader
	finder  *packread.Finder
	objects object.Store // nil if the store cannot be written and listed
	options WriterOptions

	starting sync.Mutex // held while the fields up to release are set
	started  atomic.Bool
	packing  bool
	hasLoose bool
	release  func() // of the guard

	finishing sync.Mutex // held during Sync and Commit
	stage     stage
	uploads   uploads

	mu          sync.Mutex // guards the rest
	own         map[format.PackID]bool
	relied      map[format.PackID]bool // holds blocks that were put or asked about
	patches     patches
	uncommitted bool                    // blocks were put since the last Sync or Commit
	mapped      map[eris.Reference]bool // roots that were committed, with nothing put since
	nodes       map[eris.Reference][]byte
	nodeBytes   int
}

// nodeBudget bounds the nodes that are kept so that Commit need not read them back.
const nodeBudget = 16 << 20

// NewWriter returns a Writer over a store that is, or wraps, source.
func NewWriter(over store.Store, source *Store, o WriterOptions) *Writer {
	w := &Writer{
		Store: over, source: source, reader: source.reader, finder: source.reader.Finder(), options: o,
		mapped: map[eris.Reference]bool{},
		own:    map[format.PackID]bool{}, relied: map[format.PackID]bool{}, nodes: map[eris.Reference][]byte{},
	}
	w.objects, _ = source.objects.(object.Store)
	w.stage.init(o.packBytes)
	w.uploads.init(source.options.Local)
	return w
}

// Unwrap returns the store that the Writer was made over.
func (w *Writer) Unwrap() store.Store { return w.Store }

// Close ends the uploads and closes the store. It does not sync.
func (w *Writer) Close() error {
	w.uploads.close()
	err := w.Store.Close()
	w.starting.Lock()
	defer w.starting.Unlock()
	if w.release != nil {
		w.release()
		w.release = nil
	}
	return err
}

func (w *Writer) retry(ctx context.Context, bytes int, attempt func(context.Context) error) error {
	if w.options.Retry == nil {
		return attempt(ctx)
	}
	return w.options.Retry(ctx, bytes, attempt)
}

// listingBytes stands for the unknown length of a listing, to give it time.
const listingBytes = 16 << 20

func (w *Writer) inventory(ctx context.Context) (v packread.Inventory, err error) {
	err = w.retry(ctx, listingBytes, func(ctx context.Context) (err error) {
		v, err = w.finder.LookNow(ctx)
		return err
	})
	if err != nil {
		return v, fmt.Errorf("listing the packs of %s: %w", w, err)
	}
	return v, nil
}

// refresh takes an inventory, and brings the index up to it.
func (w *Writer) refresh(ctx context.Context) (packread.Inventory, error) {
	v, err := w.inventory(ctx)
	if err != nil {
		return v, err
	}
	return v, w.retry(ctx, len(v.Sizes)<<15, w.finder.LoadAll)
}

// lasting returns where a block can be relied on to stay.
func (w *Writer) lasting(ctx context.Context, ref eris.Reference) (format.Place, bool) {
	place, ok := w.finder.Lasting(ref)
	if !ok && w.finder.Damaged() && w.finder.LoadAll(ctx) == nil {
		return w.finder.Lasting(ref)
	}
	return place, ok
}

// Get implements eris.Getter.
func (w *Writer) Get(ctx context.Context, blocks []eris.Block) {
	var (
		rest   []eris.Block
		origin []int
	)
	if !w.started.Load() || !w.packing || ctx.Err() != nil {
		w.Store.Get(ctx, blocks)
		return
	}
	for i := range blocks {
		if !w.getUnsynced(&blocks[i]) {
			rest, origin = append(rest, blocks[i]), append(origin, i)
		}
	}
	w.Store.Get(ctx, rest)
	for n, i := range origin {
		blocks[i] = rest[n]
	}
}

// getUnsynced fills a block that was put and is in no pack yet, and reports
// whether there is such a block.
func (w *Writer) getUnsynced(b *eris.Block) bool {
	if w.stage.get(b) {
		return true
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	p, ok := w.patches.byRef[b.Ref]
	if ok {
		fill(b, p.data)
	}
	return ok
}

// fill answers a request for a block as eris.Getter does.
func fill(b *eris.Block, data []byte) {
	if len(data) > len(b.Data) {
		b.Err = fmt.Errorf("%w: %s is %d bytes long", eris.ErrDamaged, b.Ref, len(data))
		return
	}
	b.Data, b.Err = b.Data[:copy(b.Data, data)], nil
}

// Has implements store.Store. Sync sees to it that what it found is still there.
func (w *Writer) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	packing, err := w.Packing(ctx)
	if err != nil {
		return nil, err
	}
	if !packing {
		return w.Store.Has(ctx, refs)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	found := make([]bool, len(refs))
	for i, ref := range refs {
		if w.stage.has(ref) {
			found[i] = true
		} else if place, ok := w.lasting(ctx, ref); ok {
			found[i] = true
			w.relyOn(place.Pack)
		}
	}
	if w.hasLoose {
		err = askForRest(ctx, w.Store, refs, found)
	}
	return found, err
}

// relyOn notes that a pack must stay.
func (w *Writer) relyOn(id format.PackID) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.relied[id] = true
}

// fetch reads up to limit bytes from the start of an object, past caches.
func (w *Writer) fetch(ctx context.Context, name object.Name, limit int) (data []byte, err error) {
	err = w.retry(ctx, min(limit, format.MaxPackSize), func(ctx context.Context) (err error) {
		data, err = w.reader.Host().Fetch(ctx, name, object.Range{Length: int64(limit), Fresh: true})
		return err
	})
	return data, err
}

func (w *Writer) write(ctx context.Context, name object.Name, data []byte) error {
	return w.retry(ctx, len(data), func(ctx context.Context) error { return w.objects.Write(ctx, name, data) })
}

func (w *Writer) delete(ctx context.Context, names []object.Name) error {
	if len(names) == 0 {
		return nil
	}
	return w.retry(ctx, len(names)<<10, func(ctx context.Context) error { return w.objects.Delete(ctx, names) })
}
