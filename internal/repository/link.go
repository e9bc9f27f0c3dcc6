package repository

import (
	"context"
	"fmt"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/internal/address/weblink"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

// parseLink reads a link. Its fragment must hold a key: it cannot name a file, a
// domain or an entry of the catalogue.
func (r *Repository) parseLink(text string) (Subject, error) {
	link, err := weblink.Parse(text)
	if err != nil {
		return Subject{}, err
	}
	s, ours, err := parseKey(link.Cap)
	if !ours {
		urn, number := cutRevision(link.Cap)
		s.Root.Capability, err = eris.ParseURN(urn)
		s, err = atRevision(number)(s, err)
	}
	if err != nil {
		return Subject{}, fmt.Errorf("the link's key, after the #: %w", err)
	}
	if s.link, err = storeset.LinkSpec(link.Store); err != nil {
		return Subject{}, fmt.Errorf("%w: the link's address is %w", eris.ErrMalformed, err)
	}
	if link.Path != "" {
		r.notef("the link points at %.200q within its content; this command takes all of that content", link.Path)
	}
	return s, nil
}

// Link returns the link that reads a CAP from the store at a URL or, if that is
// empty, from where a link said it is. It never holds a name's write key.
func (r *Repository) Link(ctx context.Context, arg, storeURL string) (weblink.Link, error) {
	s, err := r.Parse(ctx, arg)
	if err != nil {
		return weblink.Link{}, err
	}
	if storeURL == "" {
		storeURL = s.webStore()
	}
	if storeURL == "" {
		return weblink.Link{}, usageErrorf("give the web address of its store with --url")
	}
	address, err := parseStoreURL(storeURL)
	if err != nil {
		return weblink.Link{}, err
	}
	key, err := s.linkKey()
	return weblink.Link{Store: address, Cap: key}, err
}

// webStore returns the URL of the first store on the web that is known to hold the subject, or "".
func (s Subject) webStore() string {
	for _, spec := range slices.Concat([]string{s.link}, s.sources, s.recorded) {
		if weblink.Is(spec) {
			return storeset.Redact(spec)
		}
	}
	return ""
}

// parseStoreURL reads --url.
func parseStoreURL(text string) (string, error) {
	address, err := weblink.StoreURL(text)
	if err != nil {
		return "", usageErrorf("--url: %w", err)
	}
	return address, nil
}

// linkKey returns the text of the key that a link to the subject holds.
func (s Subject) linkKey() (string, error) {
	if !s.Signed() {
		return s.Root.URN(), nil
	}
	key, err := s.Key.At(min(s.Key.Level(), name.Read))
	if err != nil || s.Revision == 0 {
		return key.URN(), err
	}
	return fmt.Sprintf("%s@%d", key.URN(), s.Revision), nil
}

// Remember keeps a CAP in the catalogue under a label, with the stores to read it
// from: those given with a flag, and a link's. Without any, the CAP must be a signed name.
func (r *Repository) Remember(ctx context.Context, label, arg string) error {
	parsed, err := catalogue.ParseLabel(label)
	if err != nil {
		return UsageError{err}
	}
	s, err := r.Parse(ctx, arg)
	if err != nil {
		return err
	}
	options := r.Stores.ReadingOnly()
	if s.link != "" {
		options = r.Stores.ReadingOnly(s.link)
	}
	sources := r.withoutCredentials(options.URLs)
	if s.Signed() || len(sources) == 0 {
		if err := s.checkWholeName(); err != nil {
			return err
		}
		return r.Catalogue.Update(ctx, func(c *catalogue.Catalogue) error {
			if err := c.AddName(parsed, s.Key, now()); err != nil {
				return err
			}
			c.Series(s.Key.Series()).AddSources(sources)
			return nil
		})
	}
	entry := catalogue.Entry{Label: parsed, Root: s.Root, Time: now(), Sources: sources, Complete: true}
	if entry.Shape, err = r.findShape(ctx, s.Root, options); err != nil {
		return err
	}
	return r.Catalogue.Update(ctx, func(c *catalogue.Catalogue) error { return c.AddContent(entry) })
}

// withoutCredentials returns specs as the catalogue keeps them, and says what that loses.
func (r *Repository) withoutCredentials(specs []string) (kept []string) {
	for _, spec := range specs {
		plain := storeset.WithoutCredentials(spec)
		if plain != spec && !r.Stores.Implied {
			r.notef("the password of %s is not remembered; list that store, with it, in the configuration", storeset.Redact(spec))
		}
		kept = append(kept, plain)
	}
	return kept
}

// findShape asks the stores what some content points to. If they cannot say, to
// assume links is safe.
func (r *Repository) findShape(ctx context.Context, root replica.Root, in storeset.Options) (replica.Shape, error) {
	from, err := storeset.OpenReader(ctx, in)
	if err != nil {
		return "", err
	}
	defer from.Close()
	shape, err := replica.ShapeOf(ctx, from, root)
	if err != nil && ctx.Err() == nil {
		r.notef("warning: it cannot be read now: %v", err)
		return replica.Linked, nil
	}
	return shape, err
}
