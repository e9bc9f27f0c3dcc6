package repository

import (
	"context"

	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

// A VerifyCapRequest adjusts [Repository.VerifyCap].
type VerifyCapRequest struct {
	Label catalogue.Label
	// Raw is as in [CopyRequest].
	Raw bool
}

// VerifyCap writes the list of a CAP's blocks to the stores that hold them, and
// returns the verify capability of that list.
func (r *Repository) VerifyCap(ctx context.Context, arg string, req VerifyCapRequest) (replica.Root, error) {
	s, options, err := r.Resolve(ctx, arg)
	if err != nil {
		return replica.Root{}, err
	}
	s, err = r.Pin(ctx, s, options)
	if err != nil || s.Root.Shadow {
		return s.Root, err
	}
	if err := r.checkRecordedStores(s); err != nil {
		return replica.Root{}, err
	}
	from, err := storeset.OpenReader(ctx, options)
	if err != nil {
		return replica.Root{}, err
	}
	defer from.Close()
	var shadow replica.Root
	err = r.write(ctx, r.targetsOf(s), req.Label, func(to *held) (catalogue.Entry, error) {
		job := replica.Job{Roots: []replica.Root{s.Root}, Raw: req.Raw || r.isPlain(s.Root, options)}
		if err := replica.CheckPresent(ctx, job, from, to.Members()); err != nil {
			return catalogue.Entry{}, withRawHint(err)
		}
		list, err := replica.Shadow(ctx, from, to, s.Root.Capability, job.Raw)
		shadow = replica.ShadowRoot(list)
		if err == nil {
			err = to.commit(ctx, replica.Job{Roots: []replica.Root{shadow}, Listed: replica.Keys{shadow: s.Root.Capability}})
		}
		return catalogue.Entry{Root: shadow, Complete: true, Source: shadowSource(s.Root)}, withRawHint(err)
	}, nil)
	if err != nil {
		return replica.Root{}, err
	}
	return shadow, nil
}

// shadowSource is how the catalogue describes a verify capability.
func shadowSource(content replica.Root) string { return "verify-cap of " + content.String() }
