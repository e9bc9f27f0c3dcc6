package repository

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/mount/changes"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/gc"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

// findBases returns the stores that hold the bases of a thin update. It asks the
// stores themselves, since the commit may have read the base from the cache. A
// store that does not answer counts as holding them.
func (c *commit) findBases(ctx context.Context, from eris.Getter, root replica.Root) (holders []string, err error) {
	options, err := c.repository.storesOfBase(c.folder, c.From)
	if err != nil {
		return nil, err
	}
	options = options.WithBaseStores().AlsoReading(options.DefaultStore)
	options.NoDefault, options.CacheSize = true, 0
	bases := basesOf(ctx, from, root.Capability)
	found := map[eris.Capability]bool{}
	for _, spec := range options.URLs {
		if spec == "" { // There is no default store.
			continue
		}
		one := options
		one.URLs = []string{spec}
		held, err := basesIn(ctx, one, bases)
		if err != nil {
			return nil, err
		}
		for _, base := range held {
			found[base] = true
		}
		if url := storeset.WithoutCredentials(spec); len(held) > 0 && !slices.Contains(holders, url) {
			holders = append(holders, url)
		}
	}
	for _, base := range bases {
		if !found[base] {
			return nil, fmt.Errorf("%w: the base %s is in none of its stores any more; give one that has it with --from, "+
				"or use --copy-base if the cache has all of it", eris.ErrMissing, base)
		}
	}
	return holders, nil
}

// basesIn returns the bases whose root block some stores do not deny having.
func basesIn(ctx context.Context, options storeset.Options, bases []eris.Capability) (held []eris.Capability, err error) {
	stores, err := storeset.OpenReader(ctx, options)
	if err != nil {
		return nil, err
	}
	defer stores.Close()
	for _, base := range bases {
		_, err := eris.Open(ctx, stores, base)
		if !errors.Is(err, eris.ErrMissing) || errors.Is(err, store.ErrDenied) {
			held = append(held, base)
		}
	}
	return held, ctx.Err()
}

// keepBasesOfChanges has gc keep what it finds of the bases that writable mounts
// show, or that uncommitted changes were made to.
func (r *Repository) keepBasesOfChanges(ctx context.Context, wanted *gc.Wanted) error {
	folders, err := r.Changes().All()
	for _, f := range folders {
		root := replica.Root{Capability: f.Base.Capability}
		if wanted.Catalogue.Content(root) != nil || !f.InUse() && f.State(ctx) != changes.Uncommitted {
			continue
		}
		wanted.Bases = append(wanted.Bases, catalogue.Entry{Root: root, BaseStores: f.Stores.WithBaseStores().URLs})
	}
	return err
}
