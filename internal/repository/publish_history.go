package repository

import (
	"context"
	"errors"
	"fmt"

	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/storeset"
)

// bringHistory copies the name's revisions to the store if it lacks them, because they
// were published elsewhere or the folder was deleted. The site's URL is the last place
// to look: what was uploaded outlives the local folder.
func (p *publication) bringHistory(ctx context.Context) error {
	r := p.repository
	complete, err := p.hasHistory(ctx)
	if complete || err != nil {
		return err
	}
	from, to := p.named.alsoReading(r.Stores), CopyRequest{To: r.Stores.URLs}
	_, err = r.copySubject(ctx, p.named, from, to)
	if web, badURL := storeset.LinkSpec(p.URL); lacksRevisions(err) && p.URL != "" && badURL == nil {
		r.notef("fetching the earlier revisions of %s from %s", p.Name, storeset.Redact(p.URL))
		_, err = r.copySubject(ctx, p.named, from.AlsoReading(web), to)
	}
	if errors.Is(err, names.ErrNoRevision) {
		return fmt.Errorf("nothing was published: no store has the earlier revisions of %s; give the --url at which they are served, "+
			"bring them back with `erisfs copy %[1]s --store COPY --to STORE`, or start a new link with another --name", p.Name)
	}
	if err != nil {
		return fmt.Errorf("copying the earlier revisions of %s: %w", p.Name, err)
	}
	return nil
}

// hasHistory reports whether the store got all the name's revisions, and still has them.
func (p *publication) hasHistory(ctx context.Context) (bool, error) {
	r := p.repository
	c, err := r.Catalogue.Load()
	if err != nil {
		return false, err
	}
	n := c.Series(p.named.Key.Series())
	if n == nil || n.Head.Number == 0 {
		return true, nil
	}
	if n.Written[storeset.WithoutCredentials(r.Stores.URLs[0])] < n.Head.Number {
		return false, nil
	}
	alone := r.Stores
	alone.NoDefault = true
	f, err := r.openName(ctx, p.named, alone)
	if lacksRevisions(err) {
		return false, nil
	}
	if err != nil {
		return false, fmt.Errorf("nothing was published: %w", err)
	}
	f.Close()
	return true, nil
}

func lacksRevisions(err error) bool {
	return errors.Is(err, names.ErrNoRevision) || errors.Is(err, name.ErrRollback)
}
