package storeset

import (
	"context"
	"errors"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// Writer is a store.Store over all the stores given: a write succeeds only if
// it does in each.
type Writer struct {
	members []store.Store
	reads   store.Fallback
	paths   []string
}

// OpenWriter opens the stores given, or else the default store.
func OpenWriter(ctx context.Context, o Options) (*Writer, error) {
	specs := o.Specs()
	if len(specs) == 0 {
		return nil, errNoStore
	}
	w := &Writer{paths: o.LocalPaths()}
	for _, spec := range specs {
		s, err := Open(ctx, spec, o)
		if err != nil {
			return nil, errors.Join(err, w.Close())
		}
		w.members, w.reads = append(w.members, s), append(w.reads, s)
	}
	return w, nil
}

// Members returns the stores, in the order of Options.Specs.
func (w *Writer) Members() []store.Store { return w.members }

// LocalPaths returns the absolute paths of the local stores.
func (w *Writer) LocalPaths() []string { return w.paths }

// Get reads each block from the first store that has it sound.
func (w *Writer) Get(ctx context.Context, blocks []eris.Block) { w.reads.Get(ctx, blocks) }

// Put writes the blocks to every store.
func (w *Writer) Put(ctx context.Context, blocks []eris.Block) error {
	return w.each(ctx, func(ctx context.Context, i int) error { return w.members[i].Put(ctx, blocks) })
}

// Has reports which blocks every store seems to hold.
func (w *Writer) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	answers := make([][]bool, len(w.members))
	err := w.each(ctx, func(ctx context.Context, i int) (err error) {
		answers[i], err = w.members[i].Has(ctx, refs)
		return err
	})
	if err != nil {
		return nil, err
	}
	for _, found := range answers[1:] {
		for i := range found {
			answers[0][i] = answers[0][i] && found[i]
		}
	}
	return answers[0], nil
}

// Sync returns once what was put will survive a crash of any of the stores.
func (w *Writer) Sync(ctx context.Context) error {
	return w.each(ctx, func(ctx context.Context, i int) error { return w.members[i].Sync(ctx) })
}

// each calls do for all members at once, and returns the first error.
func (w *Writer) each(ctx context.Context, do func(ctx context.Context, member int) error) error {
	if len(w.members) == 1 {
		return do(ctx, 0)
	}
	calls, ctx := errgroup.WithContext(ctx)
	for i := range w.members {
		calls.Go(func() error { return do(ctx, i) })
	}
	return calls.Wait()
}

// Close closes the stores. It does not sync.
func (w *Writer) Close() error { return closeAll(w.members) }

func (w *Writer) String() string { return names(w.members) }

func closeAll(all []store.Store) (err error) {
	for _, s := range all {
		err = errors.Join(err, s.Close())
	}
	return err
}

func names(all []store.Store) string {
	list := make([]string, len(all))
	for i, s := range all {
		list[i] = s.String()
	}
	return strings.Join(list, ", ")
}
