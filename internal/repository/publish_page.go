package repository

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/address/weblink"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/storeset"
	"github.com/erisfs/erisfs/internal/viewer"
	"github.com/erisfs/erisfs/internal/wire/retry"
)

// checkStore refuses, before anything is written, a store that no link can name,
// and a folder with another index.html: that page would be handed the link's key.
func (p *publication) checkStore(ctx context.Context) error {
	spec := p.repository.Stores.URLs[0]
	if weblink.Is(spec) || isOneFile(storeset.Redact(spec)) {
		return nil
	}
	s, err := storeset.Open(ctx, spec, p.repository.Stores)
	if err != nil {
		return err
	}
	defer s.Close()
	objects, ok := object.StoreOf(s)
	if !ok {
		return usageErrorf("--to: no link can lead to %s; give a folder, an .erispack file, or an SFTP or S3 store, or use `erisfs copy`", s)
	}
	p.takesPage = true
	if p.NoPage {
		return nil
	}
	err = p.retry(ctx, s, func(ctx context.Context) error { return viewer.CheckIndex(ctx, objects) })
	if errors.Is(err, viewer.ErrForeignIndex) {
		return fmt.Errorf("nothing was published to %s: %w; choose a folder of its own, or give --no-page", s, err)
	}
	if err != nil {
		return fmt.Errorf("nothing was published to %s: %w", s, err)
	}
	return nil
}

func isOneFile(place string) bool {
	return strings.HasSuffix(strings.ToLower(place), weblink.BundleExtension)
}

// installPage reports whether the store now has the page.
func (p *publication) installPage(ctx context.Context) (bool, error) {
	r := p.repository
	if p.NoPage {
		return false, nil
	}
	if !p.takesPage {
		r.notef("only a folder takes the web page, so this link is for erisfs and not for a browser")
		return false, nil
	}
	s, err := storeset.Open(ctx, r.Stores.URLs[0], r.Stores)
	if err != nil {
		return false, err
	}
	defer s.Close()
	objects, _ := object.StoreOf(s)
	err = p.retry(ctx, s, func(ctx context.Context) error { return viewer.Install(ctx, objects) })
	if errors.Is(err, viewer.ErrNotBuilt) {
		r.notef("no page was added for browsers: %v", err)
		return false, nil
	}
	return err == nil, err
}

// retry gives each attempt the whole timeout, since the page is over a megabyte long.
func (p *publication) retry(ctx context.Context, s store.Store, attempt func(context.Context) error) error {
	timeout := cmp.Or(p.repository.Stores.Timeout, store.DefaultTimeout)
	return retry.Do(ctx, s, retry.Policy{Timeout: timeout, MinAttempt: timeout, MaxAttempts: 5}, attempt)
}
