// Package packed keeps blocks many to a file, in any store that lies on objects.
// docs/reference/pack-format.md describes the format and gives the reasons for it.
//
// Blocks lie in immutable packs. A map for each capability says where its blocks
// are by their positions, and a list names the packs. Maps and the list only save
// work: the tables that start the packs are enough to find any block.
//
// A [Store] wraps a store of loose blocks and reads both kinds. A [Writer] wraps
// that, with any retries between the two, and writes packs if the store is packed.
// It also checks, mends, cleans and converts the store.
//
// Writers need no lock against each other. They write packs, then maps, then the
// list, and then look for notices of deletion on the packs that they rely on.
// Clean-up writes its notices, and then looks whether the list has been written.
// So if the two meet, at least one of them sees the other.
//
// The subpackages hold the format, the reader, the index of tables, and a store
// of objects in one file.
package packed

import (
	"context"
	"errors"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/files/spool"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed/diskindex"
	"github.com/erisfs/erisfs/internal/packed/format"
	"github.com/erisfs/erisfs/internal/packed/packread"
	"github.com/erisfs/erisfs/internal/wire/retry"
)

// batchSize is how many neighbouring blocks are worth asking for at once: 8 MiB.
const batchSize = 256

// Options configures a [Store].
type Options struct {
	// Local, Recheck, SkipCopies and SearchLimit are as in packread.Options.
	Local       bool
	Recheck     time.Duration
	SkipCopies  bool
	SearchLimit int
	// ReadOnly says that the store is not asked about blocks in order to write them.
	ReadOnly bool
	// IndexDir is the folder for this store's index of tables. If it is empty, the
	// index lasts only as long as the Store.
	IndexDir string
	// IgnoresRange, unless nil, is called once if the host turns out to do so.
	IgnoresRange func()
}

// A Store reads packs and loose blocks. It writes loose blocks.
type Store struct {
	store.Store
	objects object.Reader
	options Options
	reader  *packread.Reader
}

// Wrap returns a Store over a store of loose blocks and the objects that it lies
// on. It makes no request.
func Wrap(loose store.Store, objects object.Reader, o Options) *Store {
	s := &Store{Store: loose, objects: objects, options: o}
	s.reader = packread.New(objects, packread.Options{
		Loose: loose, Local: o.Local, Recheck: o.Recheck, SkipCopies: o.SkipCopies, SearchLimit: o.SearchLimit,
		OpenIndex:    func(exists func(format.PackID) bool) packread.Index { return diskindex.Open(o.IndexDir, exists) },
		NewSpool:     NewSpool,
		IgnoresRange: o.IgnoresRange,
	})
	return s
}

// NewSpool makes a temporary file for the copy of an object.
func NewSpool() (packread.Spool, error) {
	file, err := spool.New()
	if err != nil {
		return nil, err
	}
	return file, nil
}

// Unwrap returns the store of loose blocks.
func (s *Store) Unwrap() store.Store { return s.Store }

// Get implements eris.Getter.
func (s *Store) Get(ctx context.Context, blocks []eris.Block) { s.reader.Get(ctx, blocks) }

// Expect implements eris.Expecter.
func (s *Store) Expect(node, first eris.Position, count int) { s.reader.Expect(node, first, count) }

// NeverAnswered reports whether an error is the prompt failure of a store that has
// not answered yet, and whose address may therefore be mistyped.
func (s *Store) NeverAnswered(err error) bool {
	var busy *store.BusyError
	return !s.reader.Finder().Looked() && !s.reader.Packed() && !errors.Is(err, retry.ErrTimedOut) && !errors.As(err, &busy)
}

// BatchSize implements store.Batcher.
func (s *Store) BatchSize() int {
	if s.reader.FromPacks() {
		return batchSize
	}
	if loose, ok := store.As[store.Batcher](s.Store); ok {
		return loose.BatchSize()
	}
	return 1
}

// Has implements store.Store.
func (s *Store) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	// A writer looks for packs once. A web server that takes uploads needs no look:
	// it shows its blocks singly, however it keeps them.
	finder := s.reader.Finder()
	_, listable := s.objects.(object.Store)
	if !s.options.ReadOnly && !s.reader.Packed() && (!listable || finder.Looked()) {
		return s.Store.Has(ctx, refs)
	}
	if _, err := finder.Look(ctx); err != nil && finder.Packed() {
		return nil, err
	}
	if !finder.Packed() {
		return s.Store.Has(ctx, refs)
	}
	if err := finder.LoadAll(ctx); err != nil {
		return nil, err
	}
	found := make([]bool, len(refs))
	for i, ref := range refs {
		found[i] = finder.Holds(ref)
	}
	return found, errors.Join(ctx.Err(), askForRest(ctx, s.Store, refs, found))
}

// askForRest asks a store about the blocks that have not been found.
func askForRest(ctx context.Context, s store.Store, refs []eris.Reference, found []bool) error {
	var (
		rest   []eris.Reference
		origin []int
	)
	for i, ref := range refs {
		if !found[i] {
			rest, origin = append(rest, ref), append(origin, i)
		}
	}
	if len(rest) == 0 {
		return nil
	}
	answers, err := s.Has(ctx, rest)
	if err != nil {
		return err
	}
	for n, i := range origin {
		found[i] = answers[n]
	}
	return nil
}

// Close implements store.Store.
func (s *Store) Close() error {
	s.reader.Close()
	return s.Store.Close()
}

// lost reports whether an error is a store's answer, and not the lack of one.
func lost(err error) bool {
	return errors.Is(err, eris.ErrMissing) || errors.Is(err, eris.ErrDamaged)
}
