package repository

import (
	"context"
	"slices"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/internal/repository/names"
)

// basesOf returns the archives that a thin update reads from. It serves warnings,
// so content that cannot be read has none.
func basesOf(ctx context.Context, from eris.Getter, c eris.Capability) (bases []eris.Capability) {
	src, err := eris.Open(ctx, from, c)
	if err != nil {
		return nil
	}
	container, err := archive.Open(ctx, src, archive.NewOpener(from))
	if err != nil {
		return nil
	}
	return container.Bases()
}

// warnOfNewBases warns if a revision gives readers a base that no earlier one gave them.
func (r *Repository) warnOfNewBases(ctx context.Context, f *names.Follower, content *Content) {
	bases := basesOf(ctx, content.Stores, content.Capability)
	if len(bases) == 0 {
		return
	}
	earlier, _ := f.All(ctx) // If they cannot be read, every base counts as new.
	for _, base := range bases {
		if !slices.ContainsFunc(earlier, func(rev name.Revision) bool { return rev.Content == base }) {
			r.warnOfBase("the name's readers get", base)
		}
	}
}

func (r *Repository) warnOfBase(who string, base eris.Capability) {
	r.notef("warning: this is a thin update, so %s the key of its base %s too, with the files that have since been changed or deleted; "+
		"pack without --base to avoid that", who, base)
}
