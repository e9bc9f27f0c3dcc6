package repository

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed"
	"github.com/erisfs/erisfs/internal/repository/gc"
	"github.com/erisfs/erisfs/internal/storeset"
)

// A GCRequest adjusts [Repository.GC].
type GCRequest struct {
	// Keep are CAPs to keep beside what the catalogue holds.
	Keep []string
	// Delete deletes what nothing needs. Without it, that is only counted.
	Delete bool
	// Force deletes even what may be someone else's.
	Force bool
	// AllowMissing are local names and IDs of which whatever can be found is kept.
	AllowMissing []string
	// WritersStopped is the user's word that nothing writes to a store that
	// cannot keep writers out.
	WritersStopped bool
	// Wait bounds the wait for running writers.
	Wait time.Duration
	// MaxWaste is the share of a store's packs that may stay unwanted, so that fewer are rewritten.
	MaxWaste float64
}

// A GCReport says what gc found in one store.
type GCReport struct {
	Store        string   `json:"store"`
	Roots        int      `json:"roots"`
	Kept         gc.Tally `json:"kept"`
	Unwanted     gc.Tally `json:"unwanted"`
	Deleted      bool     `json:"deleted"`
	UnknownNames []string `json:"unknown_names,omitempty"`
	// Waste is unwanted, and stays in packs that are not worth rewriting.
	Waste gc.Tally `json:"waste,omitzero"`
	// KeptFor says what keeps the blocks that stay, largest first.
	KeptFor []gc.Retainer `json:"kept_for,omitempty"`
	// Refusal says why deleting would need Force.
	Refusal string `json:"refusal,omitempty"`
}

// GC finds the blocks that nothing needs in each store given. It deletes from none
// until it has accounted for all. With an error it returns the reports of those that are done.
func (r *Repository) GC(ctx context.Context, req GCRequest) ([]GCReport, error) {
	options := r.Stores
	options.NoDefault, options.ReadOnly = true, !req.Delete
	given, err := r.gcArguments(ctx, options, req.Keep)
	if err != nil {
		return nil, err
	}
	opened, err := storeset.OpenWriter(ctx, options)
	if err != nil {
		return nil, err
	}
	defer opened.Close()
	var stores []store.Store
	for _, s := range opened.Members() {
		if err := checkCollector(s); err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(stores, func(other store.Store) bool { return gc.SameStore(s, other) }) {
			stores = append(stores, s)
		}
	}
	release, err := r.excludeWriters(ctx, stores, req)
	if err != nil {
		return nil, fmt.Errorf("nothing was deleted: %w", err)
	}
	defer release()
	sweeps, err := beginSweeps(ctx, stores)
	if err != nil {
		return nil, fmt.Errorf("nothing was deleted: %w", err)
	}
	// Only now is the catalogue sure to hold all that writers have finished.
	wanted, err := r.wanted(given, req)
	if err != nil {
		return nil, fmt.Errorf("nothing was deleted: %w", err)
	}
	if err := r.keepBasesOfChanges(ctx, &wanted); err != nil {
		return nil, fmt.Errorf("nothing was deleted: %w", err)
	}
	others := storeset.NewPool(options)
	defer others.Close()
	wanted.Open = func(url string) (store.Store, error) { return others.Open(ctx, url) }

	plans, reports := make([]*gc.Plan, len(stores)), make([]GCReport, len(stores))
	for i, s := range stores {
		plans[i], reports[i], err = r.plan(ctx, s, sweeps[i], wanted, req)
		if err != nil {
			return nil, fmt.Errorf("nothing was deleted from %s: %w", s, err)
		}
	}
	for i, plan := range plans {
		if err := r.sweep(ctx, plan, &reports[i], req); err != nil {
			return reports[:i], err
		}
	}
	return reports, nil
}

func (r *Repository) gcArguments(ctx context.Context, options storeset.Options, args []string) (given []Subject, err error) {
	for _, arg := range args {
		s, err := r.Parse(ctx, arg)
		if err != nil {
			return nil, err
		}
		if _, err := r.Pin(ctx, s, options); err != nil {
			return nil, fmt.Errorf("nothing was deleted: %w", err)
		}
		given = append(given, s)
	}
	return given, nil
}

// beginSweeps notes what each packed store holds. The others get nil.
func beginSweeps(ctx context.Context, stores []store.Store) (sweeps []*packed.Sweep, err error) {
	sweeps = make([]*packed.Sweep, len(stores))
	for i, s := range stores {
		w, ok := store.As[*packed.Writer](s)
		if !ok {
			continue
		}
		sweeps[i], err = w.BeginSweep(ctx)
		if err != nil {
			return nil, err
		}
	}
	return sweeps, nil
}

func checkCollector(s store.Store) error {
	if _, ok := store.As[store.Collector](s); !ok {
		if isOneFile(s.String()) {
			return fmt.Errorf("%s: %w; `erisfs copy` puts what you keep into a new file", s, gc.ErrNotCollector)
		}
		return fmt.Errorf("%s: %w; for a server, run gc on its own store", s, gc.ErrNotCollector)
	}
	if d, ok := store.As[object.Directory](s); ok {
		if _, err := os.Stat(d.Path()); err != nil {
			return fmt.Errorf("there is no store to clean up: %w", err)
		}
	}
	return nil
}

// wanted reads the catalogue, and adds the arguments to it.
func (r *Repository) wanted(given []Subject, req GCRequest) (gc.Wanted, error) {
	if req.Delete && !req.Force && !r.Catalogue.Exists() && len(given) == 0 {
		return gc.Wanted{}, fmt.Errorf("there is no catalogue at %s, so every block would go; run gc as the user who stored the content, or give the CAPs to keep, or --force", r.Catalogue)
	}
	c, err := r.Catalogue.Load()
	if err != nil {
		return gc.Wanted{}, err
	}
	wanted := gc.Wanted{Catalogue: c, Given: len(given) > 0, AllowMissing: req.AllowMissing, DefaultStore: r.Stores.DefaultStore, Timeout: r.Stores.Timeout}
	for _, s := range given {
		if !s.Signed() {
			wanted.Roots = append(wanted.Roots, s.Root)
			continue
		}
		wanted.GivenNames = append(wanted.GivenNames, s.Key.Series())
		if _, err := c.Know(s.Key, now()); err != nil {
			return wanted, err
		}
	}
	for _, ref := range req.AllowMissing {
		if c.Entry(ref) == nil && c.Name(ref) == nil {
			return wanted, usageErrorf("--allow-missing takes a name or an ID that `erisfs list` shows, not %.32q", ref)
		}
	}
	return wanted, nil
}

func (r *Repository) plan(ctx context.Context, s store.Store, packs *packed.Sweep, wanted gc.Wanted, req GCRequest) (*gc.Plan, GCReport, error) {
	report := GCReport{Store: s.String(), Deleted: req.Delete}
	plan, err := gc.Mark(ctx, s, wanted)
	if err != nil {
		return nil, report, err
	}
	report.Roots, plan.Packs, plan.MaxWaste = plan.Roots, packs, req.MaxWaste
	r.notef("warning: if %s is shared, it may hold content of other users or machines, which gc does not know and does not keep", s)
	for _, series := range plan.UnknownNames {
		report.UnknownNames = append(report.UnknownNames, series.String())
		r.notef("warning: %s/%s is a signed name that is not known here; give its key to keep its blocks", store.RecordDir, series)
	}
	if req.Force {
		return plan, report, nil
	}
	err = plan.Check(ctx)
	if errors.Is(err, gc.ErrNotOurs) && !req.Delete {
		r.notef("--yes would refuse to clean up %s: %v", s, err)
		report.Refusal, err = err.Error(), nil
	}
	return plan, report, err
}

func (r *Repository) sweep(ctx context.Context, plan *gc.Plan, report *GCReport, req GCRequest) (err error) {
	m := r.meter("sweeping")
	defer m.Finish()
	report.Kept, report.Unwanted, err = plan.Sweep(ctx, req.Delete, m.Add)
	report.Waste = plan.Waste
	report.KeptFor = slices.DeleteFunc(plan.Retainers, func(retainer gc.Retainer) bool { return retainer.Blocks == 0 })
	slices.SortStableFunc(report.KeptFor, func(a, b gc.Retainer) int { return cmp.Compare(b.Bytes, a.Bytes) })
	if err == nil && req.Delete && req.Force && len(req.Keep) == 0 {
		err = plan.DropOtherWriters(ctx)
	}
	return err
}
