package gc

import (
	"context"
	"fmt"
	"slices"

	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

func (p *Plan) markNames(ctx context.Context) error {
	c := p.wanted.Catalogue
	listed, err := p.collector.ListSeries(ctx)
	if err != nil {
		return err
	}
	for _, series := range listed {
		if !c.EverKnew(series) {
			p.UnknownNames = append(p.UnknownNames, series)
		}
	}
	for _, n := range c.Names {
		retainer := Retainer{ID: n.Key.String(), Label: n.Label}
		p.Retainers = append(p.Retainers, retainer)
		if err := p.markName(ctx, n, slices.Contains(listed, n.Key.Series())); err != nil {
			return fmt.Errorf("%s cannot be walked: %w; mend it with `erisfs verify --repair`, give up an old revision with "+
				"`erisfs forget %[1]s@N`, or keep what is left with --allow-missing %[1]s", retainer, err)
		}
	}
	return nil
}

// markName marks each revision that this store has of a name, unless it was removed.
func (p *Plan) markName(ctx context.Context, n catalogue.Signed, listed bool) error {
	var written uint64
	for url, number := range n.Written {
		mayHaveMovedHere := listed && !p.named && storeset.Gone(url)
		if mayHaveMovedHere || p.isThisStore(url) {
			written = max(written, number)
		}
	}
	if !listed && written == 0 {
		return nil
	}
	// A name is given as an argument for the sake of others, who have not forgotten what
	// this user has. Only its owner forgets for everyone.
	forgotten := n.Forgotten
	if n.Key.Level() != name.Write && slices.Contains(p.wanted.GivenNames, n.Key.Series()) {
		forgotten = nil
	}
	// A mirror may be behind the remembered head, so that is left out of it.
	reader := names.NewReader(names.Spec{Key: n.Key}, []store.Store{p.store}, names.Options{Timeout: p.wanted.Timeout, Forgotten: forgotten})
	revisions, err := reader.Poll(ctx)
	if err != nil {
		return err
	}
	lenient := slices.ContainsFunc(p.wanted.AllowMissing, n.Matches)
	if reader.Newest() < written && !lenient {
		return fmt.Errorf("revision %d was put into this store and is gone", written)
	}
	p.names = append(p.names, reader)
	kept := reader.Kept(ctx, revisions)
	p.Roots += len(kept)
	p.Retainers[len(p.Retainers)-1].Revisions = len(kept)
	for _, rev := range kept {
		root := replica.ShadowRoot(rev.Verify)
		if lenient || n.Forgotten.Contains(rev.Number) {
			err = p.markLeniently(ctx, root, n.Stores())
		} else {
			err = p.markStrictly(ctx, root, false, n.Stores())
		}
		if err != nil {
			return fmt.Errorf("revision %d: %w", rev.Number, err)
		}
	}
	return nil
}
