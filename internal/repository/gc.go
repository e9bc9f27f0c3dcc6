package repository

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/gc"
	"github.com/erisfs/erisfs/internal/storeset"
)

// A GCRequest adjusts [Repository.GC].
type GCRequest struct {
	// Keep are CAPs to keep beside what the catalogue holds.
	Keep []string
	// Delete deletes what nothing needs. Without it, that is only counted.
	Delete bool
	// WritersStopped is the user's word that nothing writes to a store that
	// cannot keep writers out.
	WritersStopped bool
	// Wait bounds the wait for running writers.
	Wait time.Duration
}

// A GCReport says what gc found in one store.
type GCReport struct {
	Store        string   `json:"store"`
	Roots        int      `json:"roots"`
	Kept         gc.Tally `json:"kept"`
	Unwanted     gc.Tally `json:"unwanted"`
	Deleted      bool     `json:"deleted"`
	UnknownNames []string `json:"unknown_names,omitempty"`
}

// GC finds the blocks that nothing needs in each store given. With an error it
// returns the reports of the stores that were done.
func (r *Repository) GC(ctx context.Context, req GCRequest) ([]GCReport, error) {
	options := r.Stores
	options.NoDefault, options.ReadOnly = true, !req.Delete
	given, err := r.gcArguments(ctx, options, req.Keep)
	if err != nil {
		return nil, err
	}
	stores, err := storeset.OpenWriter(ctx, options)
	if err != nil {
		return nil, err
	}
	defer stores.Close()
	for _, s := range stores.Members() {
		if err := checkCollector(s); err != nil {
			return nil, err
		}
	}
	others := storeset.NewPool(options)
	defer others.Close()
	given.Open = func(url string) (store.Store, error) { return others.Open(ctx, url) }
	given.Timeout = options.Timeout

	var reports []GCReport
	for _, s := range stores.Members() {
		report, err := r.clean(ctx, s, given, req)
		if err != nil {
			return reports, err
		}
		reports = append(reports, report)
	}
	return reports, nil
}

func (r *Repository) gcArguments(ctx context.Context, options storeset.Options, args []string) (gc.Wanted, error) {
	var given gc.Wanted
	for _, arg := range args {
		s, err := r.Parse(ctx, arg)
		if err != nil {
			return given, err
		}
		if !s.Signed() {
			given.Roots = append(given.Roots, s.Root)
			continue
		}
		if _, err := r.Pin(ctx, s, options); err != nil {
			return given, fmt.Errorf("nothing was deleted: %w", err)
		}
		given.Names = append(given.Names, catalogue.Signed{Key: s.Key})
	}
	return given, nil
}

func checkCollector(s store.Store) error {
	if _, ok := store.As[store.Collector](s); !ok {
		return fmt.Errorf("%s: %w; for a server, run gc on its own store", s, gc.ErrNotCollector)
	}
	if d, ok := store.As[object.Directory](s); ok {
		if _, err := os.Stat(d.Path()); err != nil {
			return fmt.Errorf("there is no store to clean up: %w", err)
		}
	}
	return nil
}

func (r *Repository) clean(ctx context.Context, s store.Store, wanted gc.Wanted, req GCRequest) (GCReport, error) {
	report := GCReport{Store: s.String(), Deleted: req.Delete}
	release, err := r.exclude(ctx, s, req)
	if err != nil {
		return report, err
	}
	defer release()
	// Only now is the catalogue sure to hold all that writers have finished.
	if err := r.addCatalogue(&wanted, req); err != nil {
		return report, fmt.Errorf("nothing was deleted: %w", err)
	}
	plan, err := gc.Mark(ctx, s, wanted)
	if err != nil {
		return report, fmt.Errorf("nothing was deleted from %s: %w", s, err)
	}
	r.notef("warning: if %s is shared, it may hold content of other users or machines, which gc does not know and does not keep", s)
	for _, series := range plan.Strangers {
		report.UnknownNames = append(report.UnknownNames, series.String())
		r.notef("warning: %s/%s is a signed name that is not known here; give its key to keep its blocks", store.RecordDir, series)
	}
	bar := r.meter("sweeping")
	defer bar.Finish()
	report.Roots = plan.Roots
	report.Kept, report.Unwanted, err = plan.Sweep(ctx, req.Delete, bar.Add)
	return report, err
}

func (r *Repository) addCatalogue(wanted *gc.Wanted, req GCRequest) error {
	file := r.Catalogue
	if req.Delete && !file.Exists() && len(wanted.Roots)+len(wanted.Names) == 0 {
		return fmt.Errorf("there is no catalogue at %s, so every block would go; run gc as the user who stored the content, or give the CAPs to keep", file)
	}
	c, err := file.Load()
	if err != nil {
		return err
	}
	// The catalogue's record of a name knows more than an argument does.
	for _, n := range wanted.Names {
		c.Know(n.Key, n.Time)
	}
	wanted.Entries, wanted.Names = c.Entries, c.Names
	return nil
}

// exclude keeps writers out of a store, or has the user's word that there are none.
func (r *Repository) exclude(ctx context.Context, s store.Store, req GCRequest) (release func(), err error) {
	release, err = func() {}, store.ErrUnguarded
	if guard, ok := store.As[store.Guard](s); ok {
		if !req.Delete {
			return release, nil
		}
		waiting, cancel := context.WithTimeout(ctx, req.Wait)
		defer cancel()
		release, err = store.Await(waiting, guard.Exclude, func() { r.notef("waiting for the writers of %s to finish", s) })
	}
	switch {
	case errors.Is(err, store.ErrBusy) && ctx.Err() == nil:
		return nil, fmt.Errorf("nothing was deleted: a pack, copy or other gc is still using %s; try again later, or with a longer --wait", s)
	case !errors.Is(err, store.ErrUnguarded):
		return release, err
	case req.WritersStopped:
		return release, nil
	}
	advice := fmt.Errorf("%s: %w, so gc could delete a block that a running pack or copy relies on; "+
		"stop all writers, and then give --writers-stopped with --yes", s, err)
	if req.Delete {
		release()
		return nil, fmt.Errorf("nothing was deleted: %w", advice)
	}
	r.notef("%v", advice)
	return release, nil
}
