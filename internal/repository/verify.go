package repository

import (
	"context"
	"errors"
	"fmt"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/repository/replica"
)

// A VerifyRequest adjusts [Repository.Verify].
type VerifyRequest struct {
	// Repair mends each writable store from the others.
	Repair bool
	// Raw is as in [CopyRequest].
	Raw bool
}

// verification is one run of Verify.
type verification struct {
	VerifyRequest
	repository *Repository
	stores     *held
	// root is set for content, and follower and revisions for a whole name.
	root      replica.Root
	follower  *names.Follower
	revisions []name.Revision
}

// Verify reads and hashes every block of a CAP in each store, never in the cache.
// What it finds wrong is in the report; an error means that there is none.
func (r *Repository) Verify(ctx context.Context, arg string, req VerifyRequest) (*VerifyReport, error) {
	s, options, err := r.Resolve(ctx, arg)
	if err != nil {
		return nil, err
	}
	if req.Repair {
		if err := r.checkRecordedStores(s); err != nil {
			return nil, err
		}
	}
	if len(s.baseStores) > 0 {
		r.notef("this was committed without its base, so a store may lack that; `erisfs copy %s --to STORE` completes one", s.Root)
	}
	options.NoDefault, options.ReadOnly = true, !req.Repair
	v := verification{VerifyRequest: req, repository: r}
	v.stores, err = openUnheld(ctx, options)
	if err != nil {
		return nil, err
	}
	defer v.stores.Close()
	if !s.wholeName() {
		s, err := r.Pin(ctx, s, options)
		if err != nil {
			return nil, err
		}
		v.root, v.Raw = s.Root, v.Raw || r.isPlain(s.Root, options)
		return v.run(ctx, []replica.Root{v.root}, nil)
	}
	v.follower, err = r.openName(ctx, s, options)
	if err != nil {
		return nil, err
	}
	defer v.follower.Close()
	if _, err := v.follower.Revision(ctx, 0); err != nil {
		return nil, err
	}
	v.revisions, err = v.follower.All(ctx)
	if err != nil {
		return nil, err
	}
	kept := v.follower.Kept(ctx, v.revisions)
	return v.run(ctx, names.Roots(kept), names.Contents(kept))
}

func (v *verification) run(ctx context.Context, roots []replica.Root, listed replica.Keys) (*VerifyReport, error) {
	if v.Repair {
		for _, s := range v.stores.Members() {
			// A store that cannot be held cannot be written, which the repair will tell.
			_ = v.repository.holdMember(ctx, v.stores, s)
		}
	}
	var m Meter
	if len(roots) == 1 {
		m = v.repository.rootMeter(ctx, "verifying", v.stores, roots[0])
	} else {
		m = v.repository.meter("verifying")
	}
	defer m.Finish()
	found, err := replica.Verify(ctx, replica.Job{Roots: roots, Listed: listed, Raw: v.Raw, Progress: v.repository.watched(m)}, v.stores.Members(), v.Repair)
	if err != nil {
		return nil, withRawHint(err)
	}
	report := newVerifyReport(found, v.Repair)
	for i, h := range found.Stores {
		if err := v.nameFiles(ctx, found, h, &report.Stores[i]); err != nil {
			return nil, err
		}
		if err := v.auditRevisions(ctx, found, h, &report.Stores[i]); err != nil {
			return nil, err
		}
	}
	report.OK = report.Verdict() == nil
	return report, nil
}

// nameFiles finds the files that could not be read from one store.
func (v *verification) nameFiles(ctx context.Context, found *replica.Report, h *replica.Health, out *StoreReport) error {
	if len(h.Faults) == 0 || v.Raw {
		return nil
	}
	if out.Empty() {
		out.IndexAffected, out.FilesIncomplete = true, true
		return nil
	}
	assess := func(root replica.Root, prefix string) error {
		damage, err := replica.Affected(ctx, found.Reachable(), root.Capability, h.Faults)
		if err != nil && ctx.Err() == nil {
			v.repository.notef("warning: the affected files cannot be named: %v", err)
		}
		out.IndexAffected = out.IndexAffected || damage.Index
		out.FilesIncomplete = out.FilesIncomplete || damage.Partial || err != nil
		for _, path := range damage.Files {
			out.Files = append(out.Files, prefix+path)
		}
		return ctx.Err()
	}
	if v.follower == nil && v.root.Readable() {
		return assess(v.root, "")
	}
	if v.follower == nil || v.follower.Level() == name.Verify {
		out.FilesIncomplete, out.NoKey = true, true
		return nil
	}
	for _, rev := range v.follower.Kept(ctx, v.revisions) {
		if err := assess(replica.Root{Capability: rev.Content}, fmt.Sprintf("@%d/", rev.Number)); err != nil {
			return err
		}
	}
	return nil
}

// auditRevisions checks a name's records in one store, and mends them once that
// store has all of the blocks.
func (v *verification) auditRevisions(ctx context.Context, found *replica.Report, h *replica.Health, out *StoreReport) error {
	if v.follower == nil || out.Unreachable != "" {
		return nil
	}
	lacking, err := v.follower.Audit(ctx, h.Store, v.revisions)
	var unsound uint64
	if err == nil {
		unsound, err = v.follower.Unsound(ctx, h.Store)
	}
	switch {
	case errors.Is(err, store.ErrNoRecords):
		v.repository.notef("only blocks were checked in %v", err)
		return nil
	case errors.Is(err, eris.ErrUnreachable):
		out.Unreachable = err.Error()
		return nil
	case err != nil:
		return err
	}
	if v.Repair && out.Unwritable == "" {
		if err := v.follower.Announce(ctx, h.Store); err != nil {
			out.Unwritable = err.Error()
		}
	}
	for _, rev := range lacking {
		if v.Repair && len(h.Faults) == 0 && found.Incomplete == nil && out.Unwritable == "" {
			err := v.follower.Append(ctx, h.Store, []name.Revision{rev})
			if err == nil {
				out.RepairedRevisions = append(out.RepairedRevisions, rev.Number)
				continue
			}
			out.Unwritable = err.Error()
		}
		out.LackingRevisions = append(out.LackingRevisions, rev.Number)
	}
	if unsound != 0 {
		out.LackingRevisions = append(out.LackingRevisions, unsound)
	}
	return nil
}
