package gc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/packed"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/repository/writers"
	"github.com/erisfs/erisfs/internal/storeset"
)

// ErrNotCollector means that a store cannot list and delete its blocks.
var ErrNotCollector = errors.New("only a directory or an S3 store, or a folder over SFTP, can be cleaned up")

// Wanted is what must stay.
type Wanted struct {
	Catalogue *catalogue.Catalogue
	// Roots must be walked from this store alone.
	Roots []replica.Root
	// Bases are those of a writable mount's changes. Whatever can be found of them is kept.
	Bases []catalogue.Entry
	// Given means that the user named content or names beside the catalogue's.
	Given bool
	// GivenNames are the signed names among those.
	GivenNames []store.Series
	// AllowMissing are labels and IDs of which whatever can be found is kept.
	AllowMissing []string
	// DefaultStore is the path of the user's own store.
	DefaultStore string
	// Open returns a store that the catalogue names. It is not closed here.
	Open    func(url string) (store.Store, error)
	Timeout time.Duration
}

// Plan says which blocks of a store are wanted.
type Plan struct {
	// Roots counts the content and revisions that were walked.
	Roots int
	// UnknownNames are the signed names in the store that the catalogue never
	// knew, and whose blocks therefore are not marked.
	UnknownNames []store.Series
	// Retainers are what was walked, in order. Sweep counts each block for the
	// first that needs it.
	Retainers []Retainer
	// Packs, unless nil, sweeps the store's packs, and leaves at most the share
	// MaxWaste of them unwanted. Sweep sets Waste to what it leaves.
	Packs    *packed.Sweep
	MaxWaste float64
	Waste    Tally

	store     store.Store
	collector store.Collector
	wanted    Wanted
	writers   writers.Marks
	// wroteHere means that the catalogue has written to this store, or a copy of it.
	wroteHere bool
	// named means that the catalogue knows the store by this path or URL.
	named bool
	marks *marks
	names []*names.Reader

	// strict fails at the first node that cannot be had. lenient goes on past
	// missing ones, so what it has walked says nothing to strict.
	strict, lenient *replica.Walk
	// incomplete means that lenient has met a missing node.
	incomplete bool
	// sources are where the walks look for the current root's blocks.
	sources store.Fallback
}

// A Retainer is an entry, a signed name or an argument, with the space that it keeps.
type Retainer struct {
	ID    string          `json:"id"`
	Label catalogue.Label `json:"name,omitempty"`
	// Revisions counts those that a signed name keeps.
	Revisions int `json:"revisions,omitempty"`
	Tally
}

func (r Retainer) String() string { return cmp.Or(string(r.Label), r.ID) }

// Mark walks all that is wanted. It fails at any error or doubt.
func Mark(ctx context.Context, s store.Store, wanted Wanted) (*Plan, error) {
	collector, ok := store.As[store.Collector](s)
	if !ok {
		return nil, fmt.Errorf("%s: %w", s, ErrNotCollector)
	}
	p := &Plan{store: s, collector: collector, wanted: wanted, marks: new(marks)}
	if err := p.identify(ctx); err != nil {
		return nil, err
	}
	p.strict = replica.NewRepeatingWalk(&p.sources, func(v eris.Visit) error {
		p.keep(v.Ref)
		return v.Err
	})
	for _, root := range wanted.Roots {
		p.Retainers = append(p.Retainers, Retainer{ID: root.String()})
		p.Roots++
		if err := p.markStrictly(ctx, root, false, nil); err != nil {
			return nil, fmt.Errorf("the argument %s cannot be walked: %w", root, err)
		}
	}
	if err := p.markNames(ctx); err != nil {
		return nil, err
	}
	for _, e := range slices.Backward(wanted.Catalogue.Entries) {
		retainer := Retainer{ID: e.Root.String(), Label: e.Label}
		p.Retainers = append(p.Retainers, retainer)
		if err := p.markEntry(ctx, e); err != nil {
			return nil, fmt.Errorf("%s cannot be walked: %w; mend it with `erisfs verify --repair`, keep what is left of it with "+
				"--allow-missing %[1]s, or give it up with `erisfs forget %[1]s`", retainer, err)
		}
	}
	for _, e := range wanted.Bases {
		p.Retainers = append(p.Retainers, Retainer{ID: e.Root.String()})
		if err := p.markLeniently(ctx, e.Root, e.BaseStores); err != nil {
			return nil, fmt.Errorf("%s, the base of a writable mount, cannot be walked: %w", e.Root, err)
		}
	}
	p.strict, p.lenient = nil, nil
	return p, nil
}

// keep marks a block for the current retainer.
func (p *Plan) keep(ref eris.Reference) { p.marks.add(ref, len(p.Retainers)-1) }

func (p *Plan) markEntry(ctx context.Context, e catalogue.Entry) error {
	here, err := p.mayHold(ctx, e)
	if err != nil || !here && e.Shape == replica.Whole {
		return err
	}
	p.Roots++
	e.Stores = slices.Concat(e.Stores, e.BaseStores)
	// Content that is complete elsewhere cannot be lost here, so its disk may be unplugged.
	if slices.ContainsFunc(p.wanted.AllowMissing, e.Matches) || !here && e.Complete {
		return p.markLeniently(ctx, e.Root, e.Stores)
	}
	if e.Shape == replica.Linked && !slices.ContainsFunc(e.PlainIn, p.isThisStore) {
		return p.markStrictly(ctx, e.Root, false, e.Stores)
	}
	if err := p.markStrictly(ctx, e.Root, true, e.Stores); err != nil || e.Complete {
		return err
	}
	// It was stored without what it points to, which may have come another way.
	shape, err := replica.ShapeOf(ctx, &p.sources, e.Root)
	if shape != replica.Linked {
		return unlessLost(err)
	}
	err = p.markLeniently(ctx, e.Root, e.Stores)
	if errors.Is(err, archive.ErrUnsupported) || errors.Is(err, archive.ErrMalformed) {
		return nil
	}
	return err
}

// mayHold reports whether an entry was put into this store, or may have come here
// by other means.
func (p *Plan) mayHold(ctx context.Context, e catalogue.Entry) (bool, error) {
	isOwn := func(m writers.Mark) bool { return slices.Contains(p.writers.Own, m) }
	if slices.ContainsFunc(e.Stores, p.isThisStore) || slices.ContainsFunc(e.Marks, isOwn) {
		return true, nil
	}
	// A store that is neither known nor marked may be one that has moved.
	if !p.wroteHere && slices.ContainsFunc(e.Stores, storeset.Gone) {
		return true, nil
	}
	// Has would wait for the lock that keeps writers out.
	root := []eris.Block{{Ref: e.Root.Capability.Root, Data: make([]byte, eris.Size32K)}}
	p.store.Get(ctx, root)
	if err := root[0].Err; errors.Is(err, eris.ErrMissing) && !errors.Is(err, store.ErrDenied) {
		return false, nil
	}
	return true, ctx.Err()
}

func (p *Plan) markStrictly(ctx context.Context, root replica.Root, asRaw bool, elsewhere []string) error {
	p.sources = append(store.Fallback{p.store}, p.others(elsewhere)...)
	p.strict.Raw = asRaw
	return p.strict.Root(ctx, root)
}

// markLeniently marks what can be found of a root. It still fails if this store
// cannot say whether it has a block.
func (p *Plan) markLeniently(ctx context.Context, root replica.Root, elsewhere []string) error {
	p.sources = store.Fallback{p.store, optional{p.others(elsewhere)}}
	if p.lenient == nil || p.incomplete {
		p.incomplete = false
		p.lenient = replica.NewRepeatingWalk(&p.sources, func(v eris.Visit) error {
			p.keep(v.Ref)
			p.incomplete = p.incomplete || v.Err != nil
			return unlessLost(v.Err)
		})
	}
	return unlessLost(p.lenient.Root(ctx, root))
}

// others opens stores. If a walk needs one that does not open, it fails for want of a block.
func (p *Plan) others(urls []string) (stores store.Fallback) {
	for _, url := range urls {
		if s, err := p.wanted.Open(url); err == nil && !p.isThisStore(url) {
			stores = append(stores, s)
		}
	}
	return stores
}

func unlessLost(err error) error {
	lost := errors.Is(err, eris.ErrMissing) || errors.Is(err, eris.ErrDamaged)
	if lost && !errors.Is(err, store.ErrDenied) && !errors.Is(err, eris.ErrUnreachable) {
		return nil
	}
	return err
}

// optional is stores whose every failure counts as a missing block.
type optional struct{ eris.Getter }

func (o optional) Get(ctx context.Context, blocks []eris.Block) {
	o.Getter.Get(ctx, blocks)
	for i := range blocks {
		if blocks[i].Err != nil && ctx.Err() == nil {
			blocks[i].Err = eris.ErrMissing
		}
	}
}
