package repository

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/packed"
	"github.com/erisfs/erisfs/internal/repository/gc"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

// A RepackRequest adjusts [Repository.Repack].
type RepackRequest struct {
	// Loose asks for one file for each block, in place of packs.
	Loose bool
	// Content are CAPs to put in order and map, beside what the catalogue holds.
	Content []string
	// WritersStopped and Wait are as in [GCRequest]. Only Loose needs them.
	WritersStopped bool
	Wait           time.Duration
}

// A RepackReport says what became of one store.
type RepackReport struct {
	Store  string   `json:"store"`
	Layout string   `json:"layout"`
	Moved  gc.Tally `json:"moved"`
	// Unknown counts the moved blocks that no known content needs. They got no map.
	Unknown int64 `json:"unknown"`
	// Damaged counts the blocks that could not be moved.
	Damaged int64 `json:"damaged"`
}

// Repack converts each store given, in place. It deletes no block before that is
// durable in the other form, so it can be stopped at any moment and run again.
func (r *Repository) Repack(ctx context.Context, req RepackRequest) (reports []RepackReport, err error) {
	options := r.Stores
	options.NoDefault = true
	given, err := r.gcArguments(ctx, options, req.Content)
	if err != nil {
		return nil, err
	}
	for _, spec := range options.Specs() {
		var report RepackReport
		if req.Loose {
			options.URLs = []string{storeset.WithLayout(spec, packed.Loose)}
			report, err = r.unpackStore(ctx, options, req)
		} else {
			options.URLs = []string{storeset.WithLayout(spec, packed.Packed)}
			report, err = r.packStore(ctx, options, given)
		}
		if err != nil {
			return reports, err
		}
		reports = append(reports, report)
	}
	return reports, nil
}

// openConvertible opens the one store of some options, without holding it.
func openConvertible(ctx context.Context, options storeset.Options) (*held, *packed.Writer, error) {
	h, err := openUnheld(ctx, options)
	if err != nil {
		return nil, nil, err
	}
	s := h.Members()[0]
	w, canPack := store.As[*packed.Writer](s)
	if _, canList := store.As[store.Collector](s); !canPack || !canList {
		err = fmt.Errorf("%s: only a directory or an S3 store can be converted; `erisfs copy` fills a new store of either layout", s)
	} else if storeset.Gone(options.URLs[0]) {
		err = fmt.Errorf("there is no store at %s", s)
	}
	if err != nil {
		return nil, nil, errors.Join(err, h.Close())
	}
	return h, w, nil
}

func (r *Repository) packStore(ctx context.Context, options storeset.Options, given []Subject) (RepackReport, error) {
	h, w, err := openConvertible(ctx, options)
	if err != nil {
		return RepackReport{}, err
	}
	defer h.Close()
	report := RepackReport{Store: w.String(), Layout: "packed"}
	if err := r.holdMember(ctx, h, w); err != nil {
		return report, err
	}
	job, err := r.knownContent(ctx, w, given)
	if err != nil {
		return report, err
	}
	m := r.meter("packing")
	defer m.Finish()
	job.Progress = r.watched(m)
	if err := replica.Rewrite(ctx, job, w); err != nil {
		return report, err
	}
	report.Unknown, err = w.PackLoose(ctx)
	if err != nil {
		return report, err
	}
	if err := replica.Commit(ctx, job, w); err != nil {
		return report, err
	}
	moved, left, err := w.DropLoose(ctx)
	report.Moved, report.Damaged = gc.Tally(moved), left
	return report, err
}

// knownContent returns the job of all that a store holds and this user has a key to.
func (r *Repository) knownContent(ctx context.Context, s store.Store, given []Subject) (job replica.Job, err error) {
	c, err := r.Catalogue.Load()
	if err != nil {
		return job, err
	}
	var roots []replica.Root
	job.Listed = replica.Keys{}
	for _, e := range c.Entries {
		roots = append(roots, e.Root)
	}
	for _, subject := range given {
		if !subject.Signed() {
			roots = append(roots, subject.Root)
		} else if _, err := c.Know(subject.Key, now()); err != nil {
			return job, err
		}
	}
	for _, n := range c.Names {
		reader := names.NewReader(names.Spec{Key: n.Key}, []store.Store{s}, names.Options{Timeout: r.Stores.Timeout, Forgotten: n.Forgotten})
		revisions, err := reader.Poll(ctx)
		if err != nil {
			r.notef("warning: the content of %s gets no maps: %v", n.Key, err)
			continue
		}
		kept := reader.Kept(ctx, revisions)
		roots = append(roots, names.Roots(kept)...)
		maps.Copy(job.Listed, names.Contents(kept))
	}
	refs := make([]eris.Reference, len(roots))
	for i, root := range roots {
		refs[i] = root.Capability.Root
	}
	here, err := s.Has(ctx, refs)
	if err != nil {
		return job, err
	}
	// Shadow lists come last, since they do not tell the order of their blocks.
	for _, shadow := range []bool{false, true} {
		for i, root := range roots {
			if here[i] && root.Shadow == shadow && !slices.Contains(job.Roots, root) {
				job.Roots = append(job.Roots, root)
			}
		}
	}
	return job, nil
}

func (r *Repository) unpackStore(ctx context.Context, options storeset.Options, req RepackRequest) (RepackReport, error) {
	h, w, err := openConvertible(ctx, options)
	if err != nil {
		return RepackReport{}, err
	}
	report := RepackReport{Store: w.String(), Layout: "loose"}
	m := r.meter("unpacking")
	defer m.Finish()
	if _, guarded := store.As[store.Guard](w); !guarded && !req.WritersStopped {
		err = fmt.Errorf("%s: %w, so a running pack or copy could lose its packs; stop all writers, and then give --writers-stopped", w, store.ErrUnguarded)
	} else {
		err = r.holdMember(ctx, h, w)
	}
	if err == nil {
		err = w.Unpack(ctx, m.Add)
	}
	if err := errors.Join(err, h.Close()); err != nil {
		return report, err
	}
	// A store that has written holds off whoever excludes writers, so this takes a new one.
	h, w, err = openConvertible(ctx, options)
	if err != nil {
		return report, err
	}
	defer h.Close()
	release, err := r.excludeWriters(ctx, h.Members(), GCRequest{Delete: true, WritersStopped: req.WritersStopped, Wait: req.Wait})
	if err != nil {
		return report, err
	}
	defer release()
	moved, damaged, err := w.DropPacks(ctx)
	report.Moved, report.Damaged = gc.Tally(moved), damaged
	return report, err
}

// looseAmong names the first of some stores that writes loose blocks though nobody
// asked for them, or returns "".
func looseAmong(ctx context.Context, stores []store.Store) string {
	for _, s := range stores {
		if w, ok := store.As[*packed.Writer](s); ok && w.CouldPack(ctx) {
			return s.String()
		}
	}
	return ""
}
