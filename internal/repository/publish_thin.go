package repository

import (
	"context"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/internal/storeset"
)

// thinBase returns the name's newest content, if the next revision may be a thin
// update of it. That gives readers nothing new as long as it reads only from
// revisions that the name keeps. Otherwise it is time for a full pack, so that what
// was forgotten can go. If the name cannot be read, publishing will say why.
func (p *publication) thinBase(ctx context.Context) (eris.Capability, bool) {
	r := p.repository
	f, err := r.openName(ctx, p.named, r.Stores)
	if err != nil {
		return eris.Capability{}, false
	}
	defer f.Close()
	all, err := f.All(ctx)
	if err != nil || len(all) == 0 {
		return eris.Capability{}, false
	}
	from, err := storeset.OpenReader(ctx, r.Stores)
	if err != nil {
		return eris.Capability{}, false
	}
	defer from.Close()
	newest := all[len(all)-1].Content
	container, err := r.Content(newest, from).Container(ctx)
	if err != nil {
		return eris.Capability{}, false
	}
	kept := f.Kept(ctx, all)
	for _, base := range container.Bases() {
		if !slices.ContainsFunc(kept, func(rev name.Revision) bool { return rev.Content == base }) {
			return eris.Capability{}, false
		}
	}
	return newest, true
}

// warnIfStillRead warns if forgetting some revisions neither hides nor frees them,
// because the one that follows is a thin update.
func (r *Repository) warnIfStillRead(ctx context.Context, log Log, old oldRevisions, in storeset.Options) {
	if len(old.contents) == 0 {
		return
	}
	from, err := storeset.OpenReader(ctx, in)
	if err != nil {
		return
	}
	defer from.Close()
	gone, last := old.numbers.Union(log.Removed), old.numbers[len(old.numbers)-1].Last
	next := slices.IndexFunc(log.Revisions, func(rev name.Revision) bool { return rev.Number > last && !gone.Contains(rev.Number) })
	if next < 0 {
		return
	}
	bases := basesOf(ctx, from, log.Revisions[next].Content)
	for _, root := range old.contents {
		if slices.Contains(bases, root.Capability) {
			r.notef("warning: revision %d is a thin update, so older files, also deleted ones, stay stored and readable until it is forgotten too; "+
				"`erisfs publish --full` makes a revision that stands alone", log.Revisions[next].Number)
			return
		}
	}
}
