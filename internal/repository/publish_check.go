package repository

import (
	"context"
	"errors"
	"fmt"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/storeset"
	"github.com/erisfs/erisfs/internal/viewer"
)

// tryLink opens what was published from the site's URL. It returns the address for
// the link, and an error if that should work and does not. A local store may have
// yet to be uploaded, which is no error.
func (p *publication) tryLink(ctx context.Context, s Subject, hasPage bool) (address string, err error) {
	r := p.repository
	address, err = p.URL, p.openAsReader(ctx, s)
	if err == nil && hasPage {
		address, err = p.findPage(ctx)
	}
	if err == nil || ctx.Err() != nil {
		return address, ctx.Err()
	}
	if local := r.Stores.LocalPaths(); len(local) > 0 {
		r.notef("the link does not open yet: upload %s so that it is served as %s (%v)", local[0], storeset.Redact(p.URL), err)
		return address, nil
	}
	// The cause is not wrapped: no block is missing from the store.
	return address, fmt.Errorf("it is published, but the link does not open (%s); check that %s serves %s to everyone",
		err.Error(), storeset.Redact(p.URL), storeset.Redact(r.Stores.URLs[0]))
}

// openAsReader does what a stranger with the link would: it has no cache, no
// catalogue, no other store and none of the user's credentials.
func (p *publication) openAsReader(ctx context.Context, s Subject) error {
	own := p.repository.Stores
	spec, err := storeset.LinkSpec(p.URL)
	if err != nil {
		return err
	}
	reader := &Repository{Stores: storeset.Options{URLs: []string{spec}, NoDefault: true, Timeout: own.Timeout, CAFile: own.CAFile}}
	// An upload that lacks the newest revision would still open, as an older one.
	newest, err := p.repository.Pin(ctx, s, own)
	if err != nil {
		return err
	}
	content, err := reader.open(ctx, Subject{Root: s.Root, Key: s.Key, Revision: newest.Revision}, reader.Stores)
	if err != nil {
		return err
	}
	defer content.Close()
	_, err = content.Tree(ctx, false)
	if errors.Is(err, eris.ErrMissing) {
		return errors.New("the content is not there")
	}
	return err
}

// findPage returns the address at which a browser gets the page. A host such as S3
// gives no index.html for a folder, so the link must then name that file.
func (p *publication) findPage(ctx context.Context) (string, error) {
	var err error
	for _, address := range []string{p.URL, p.URL + string(viewer.Index)} {
		var start []byte
		start, err = p.repository.Stores.PeekAtPage(ctx, address)
		if err == nil && viewer.IsOurs(start) {
			return address, nil
		}
	}
	if err != nil {
		return p.URL, fmt.Errorf("a browser does not get the page: %w", err)
	}
	return p.URL, errors.New("a browser gets another page there")
}
