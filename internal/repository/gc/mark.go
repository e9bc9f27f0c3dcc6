package gc

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/repository/replica"
)

// ErrNotCollector means that a store cannot list and delete its blocks.
var ErrNotCollector = errors.New("only a directory or an S3 store can be cleaned up")

// Wanted is what must stay.
type Wanted struct {
	Entries []catalogue.Entry
	Names   []catalogue.Signed
	// Roots must be walked from this store alone.
	Roots []replica.Root
	// Open returns a store that the catalogue names. It is not closed here.
	Open    func(url string) (store.Store, error)
	Timeout time.Duration
}

// Plan says which blocks of a store are wanted.
type Plan struct {
	// Roots counts the content and revisions that were walked.
	Roots int
	// Strangers are the signed names in the store that are not known here, and
	// whose blocks therefore are not marked.
	Strangers []store.Series

	store     store.Store
	collector store.Collector
	wanted    Wanted
	marks     marks
	walk      *replica.Walk
	// sources are where the walk looks for the current root's blocks.
	sources replica.AnyOf
}

// Mark walks all that is wanted. It fails if any of it cannot be walked.
func Mark(ctx context.Context, s store.Store, wanted Wanted) (*Plan, error) {
	collector, ok := store.As[store.Collector](s)
	if !ok {
		return nil, fmt.Errorf("%s: %w", s, ErrNotCollector)
	}
	p := &Plan{store: s, collector: collector, wanted: wanted, marks: marks{}}
	p.walk = replica.NewWalk(&p.sources, func(v eris.Visit) error {
		p.marks[mark(v.Ref)] = struct{}{}
		return v.Err
	})
	for _, root := range wanted.Roots {
		if err := p.markRoot(ctx, root, false, nil); err != nil {
			return nil, fmt.Errorf("the argument %s cannot be walked: %w", root, err)
		}
	}
	for _, e := range wanted.Entries {
		if err := p.markEntry(ctx, e); err != nil {
			return nil, unwalkable(e.Label, e.Root, err)
		}
	}
	series, err := collector.ListSeries(ctx)
	if err != nil {
		return nil, err
	}
	p.Strangers = slices.Clone(series)
	for _, n := range wanted.Names {
		if err := p.markName(ctx, n, slices.Contains(series, n.Key.Series())); err != nil {
			return nil, unwalkable(n.Label, n.Key, err)
		}
		p.Strangers = slices.DeleteFunc(p.Strangers, func(s store.Series) bool { return s == n.Key.Series() })
	}
	p.walk = nil
	return p, nil
}

func unwalkable(label catalogue.Label, id fmt.Stringer, err error) error {
	ref := string(label)
	if ref == "" {
		ref = id.String()
	}
	return fmt.Errorf("%s cannot be walked: %w; mend it with `erisfs verify --repair`, or give it up with `erisfs forget %[1]s`", ref, err)
}

// markEntry leaves out only what has nothing to do with this store: content that
// was not put here, does not start here, and needs no blocks of other content.
func (p *Plan) markEntry(ctx context.Context, e catalogue.Entry) error {
	if e.Shape == replica.Whole && !slices.ContainsFunc(e.Stores, p.isThisStore) {
		// Has would wait for the lock that keeps writers out.
		root := []eris.Block{{Ref: e.Root.Capability.Root, Data: make([]byte, eris.Size32K)}}
		p.store.Get(ctx, root)
		if err := root[0].Err; errors.Is(err, eris.ErrMissing) && !errors.Is(err, store.ErrDenied) {
			return nil
		}
	}
	return p.markRoot(ctx, e.Root, e.Shape == replica.Whole, e.Stores)
}

func (p *Plan) markRoot(ctx context.Context, root replica.Root, raw bool, elsewhere []string) error {
	p.sources = replica.AnyOf{p.store}
	for _, url := range elsewhere {
		// If the walk needs a store that does not open, it fails for want of a block.
		if s, err := p.wanted.Open(url); err == nil && !p.isThisStore(url) {
			p.sources = append(p.sources, s)
		}
	}
	p.Roots++
	p.walk.Raw = raw
	return p.walk.Root(ctx, root)
}

// markName marks every revision that this store has of a name.
func (p *Plan) markName(ctx context.Context, n catalogue.Signed, listed bool) error {
	var written uint64
	for url, number := range n.Written {
		if p.isThisStore(url) {
			written = max(written, number)
		}
	}
	if !listed && written == 0 {
		return nil
	}
	// A mirror may be behind the remembered head, so that is left out of it.
	reader := names.NewReader(names.Spec{Key: n.Key}, []store.Store{p.store}, names.Options{Timeout: p.wanted.Timeout})
	revisions, err := reader.Poll(ctx)
	if err != nil {
		return err
	}
	if reader.Newest() < written {
		return fmt.Errorf("revision %d was put into this store and is gone", written)
	}
	for _, root := range names.Roots(revisions) {
		if err := p.markRoot(ctx, root, false, n.Stores()); err != nil {
			return err
		}
	}
	return nil
}

func (p *Plan) isThisStore(url string) bool {
	other, err := p.wanted.Open(url)
	if err != nil {
		return false
	}
	this, thisIsDir := store.As[object.Directory](p.store)
	that, thatIsDir := store.As[object.Directory](other)
	if thisIsDir && thatIsDir {
		a, errA := os.Stat(this.Path())
		b, errB := os.Stat(that.Path())
		return errA == nil && errB == nil && os.SameFile(a, b)
	}
	return other.String() == p.store.String()
}
