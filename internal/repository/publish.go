package repository

import (
	"context"
	"fmt"
	"strings"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/internal/address/weblink"
	"github.com/erisfs/erisfs/internal/packed"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

// A Site is a store that readers reach by a link.
type Site struct {
	// Store is where to write, as users type it.
	Store string
	// URL, unless empty, is where readers find that store on the web.
	URL string
	// Name, unless empty, is the signed name to make or extend, so that the link stays.
	Name catalogue.Label
	// NoPage leaves out the web page.
	NoPage bool
}

// A PublishFilesRequest is a tree to pack into a [Site].
type PublishFilesRequest struct {
	PackRequest
	Site Site
	// Private packs with the catalogue's convergence secret, in place of the request's.
	Private bool
	// Full makes no thin update of the name's newest revision.
	Full bool
}

// Published is content that is durable in a [Site].
type Published struct {
	// Link has no Store if the site's URL is not known.
	Link weblink.Link
	// Failure, unless nil, is why the link does not open although it should.
	Failure error
}

// A publication is the work on one site. Its order is: refuse what cannot succeed,
// store and record the content, add the page, append to the name, and try the link.
// So a name never gets a revision that readers cannot open, and gc keeps the
// content whichever step fails.
type publication struct {
	Site
	// repository has the site's store as the one given.
	repository *Repository
	// named is the signed name, if the site has one.
	named Subject
	// takesPage means that the store is a folder of files.
	takesPage bool
}

// PublishFiles packs a tree into a site. It leaves out the catalogue.
func (r *Repository) PublishFiles(ctx context.Context, req PublishFilesRequest) (Packed, Published, error) {
	p, err := r.startPublication(ctx, req.Site)
	if err != nil {
		return Packed{}, Published{}, err
	}
	req.Label, req.WithoutCatalogue = "", true
	if req.Private {
		req.Encoding.Secret, err = r.Catalogue.ConvergenceSecret(ctx)
		if err != nil {
			return Packed{}, Published{}, fmt.Errorf("the private secret: %w; --secret-file and --convergent do without it", err)
		}
	}
	if p.named.Signed() && !req.Full && req.Base == "" && !req.AsERISFS {
		if base, ok := p.thinBase(ctx); ok {
			req.Base, req.Quick = base.URN(), true
		}
	}
	result, err := p.repository.Pack(ctx, req.PackRequest)
	if err != nil {
		return Packed{}, Published{}, err
	}
	if req.Base != "" && !p.named.Signed() {
		p.warnOfBases(ctx, result.Capability)
	}
	published, err := p.finish(ctx, Subject{Root: replica.Root{Capability: result.Capability}}, false)
	return result, published, err
}

// PublishCAP copies what a CAP reads to a site. Without a name of the site's own,
// a signed name is copied whole, and the link is that name's.
func (r *Repository) PublishCAP(ctx context.Context, arg string, site Site) (Published, error) {
	s, from, err := r.Resolve(ctx, arg)
	if err != nil {
		return Published{}, err
	}
	content, err := r.Readable(ctx, s, from)
	if err != nil {
		return Published{}, err
	}
	p, err := r.startPublication(ctx, site)
	if err != nil {
		return Published{}, err
	}
	if !s.wholeName() || p.named.Signed() {
		s = Subject{Root: replica.Root{Capability: content}}
	}
	if _, err := r.copySubject(ctx, s, from, CopyRequest{To: p.repository.Stores.URLs}); err != nil {
		return Published{}, err
	}
	if !p.named.Signed() && !s.Signed() {
		p.warnOfBases(ctx, content)
	}
	return p.finish(ctx, s, r.isPlain(s.Root, from))
}

func (r *Repository) startPublication(ctx context.Context, site Site) (*publication, error) {
	specs, err := r.normalize("--to", []string{site.Store})
	if err != nil {
		return nil, err
	}
	spec := specs[0]
	if !strings.Contains(spec, "layout=") {
		spec = storeset.WithLayout(spec, packed.Packed)
	}
	if site.URL == "" && weblink.Is(spec) {
		site.URL = storeset.Redact(spec)
	}
	if site.URL != "" {
		if site.URL, err = parseStoreURL(site.URL); err != nil {
			return nil, err
		}
	}
	p := &publication{Site: site, repository: r.With(spec)}
	if err := p.checkStore(ctx); err != nil {
		return nil, err
	}
	if site.Name == "" {
		return p, nil
	}
	if err := p.findOrMakeName(ctx); err != nil {
		return nil, err
	}
	return p, p.bringHistory(ctx)
}

// finish does the steps that follow once the site's store holds s.
func (p *publication) finish(ctx context.Context, s Subject, asRaw bool) (Published, error) {
	hasPage, err := p.installPage(ctx)
	if err != nil {
		return Published{}, fmt.Errorf("the content is stored, but not the page: %w", err)
	}
	if p.named.Signed() {
		rev, err := p.repository.Publish(ctx, string(p.Name), s.Root.URN(), PublishRequest{Raw: asRaw})
		if err != nil {
			return Published{}, err
		}
		p.repository.notef("this is revision %d of %s", rev.Number, p.Name)
		s = p.named
	}
	key, err := s.linkKey()
	if err != nil {
		return Published{}, err
	}
	published := Published{Link: weblink.Link{Store: p.URL, Cap: key}}
	if p.URL == "" {
		p.repository.notef("the link is the store's web address, a #, and the key printed here; with --url, erisfs prints and checks it")
		return published, nil
	}
	published.Link.Store, published.Failure = p.tryLink(ctx, s, hasPage)
	return published, ctx.Err()
}

func (p *publication) findOrMakeName(ctx context.Context) error {
	r, isNew := p.repository, false
	err := r.Catalogue.Update(ctx, func(c *catalogue.Catalogue) error {
		isNew = c.Name(string(p.Name)) == nil
		if !isNew {
			return nil
		}
		return c.AddName(p.Name, name.New(), now())
	})
	if err != nil {
		return fmt.Errorf("--name: %w", err)
	}
	if isNew {
		r.notef("made the signed name %s; its write key exists only in the catalogue, so back up `erisfs name share %[1]s --level write`", p.Name)
	}
	if p.named, err = r.ParseName(ctx, string(p.Name)); err != nil {
		return err
	}
	if _, err := p.named.Key.At(name.Write); err != nil {
		return fmt.Errorf("cannot publish as %s: %w", p.Name, err)
	}
	return nil
}

func (p *publication) warnOfBases(ctx context.Context, content eris.Capability) {
	from, err := storeset.OpenReader(ctx, p.repository.Stores)
	if err != nil {
		return
	}
	defer from.Close()
	for _, base := range basesOf(ctx, from, content) {
		p.repository.warnOfBase("whoever has the link gets", base)
	}
}
