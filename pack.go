package erisfs

import (
	"context"
	"fmt"

	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/internal/files/secretfile"
	"github.com/erisfs/erisfs/internal/repository"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
)

// PackOptions adjust [Pack]. The blocks go to every one of the Stores.
type PackOptions struct {
	Options
	// Name is a local name for the archive, which then works as a CAP.
	Name string
	// Exclude are patterns of what to leave out: a name at any depth, or with a
	// slash a path from the top.
	Exclude []string
	// Base is the CAP of an archive whose files are not stored again. The new URN
	// then gives access to that archive too.
	Base string
	// SecretFile holds a convergence secret. Without one, a store can confirm a
	// guess at the content.
	SecretFile string
}

// Pack stores a directory and returns its URN, the same one as `erisfs pack` prints.
// By then every block is durable, and the catalogue has the archive.
//
// If files changed or vanished meanwhile, Pack returns a good URN together with an
// error that wraps [ErrChanged]. With any other error the URN is empty.
func Pack(ctx context.Context, dir string, o PackOptions) (urn string, err error) {
	urn, err = packDir(ctx, dir, o)
	return urn, withoutSecrets(err)
}

func packDir(ctx context.Context, dir string, o PackOptions) (string, error) {
	r, c, err := o.repository()
	if err != nil {
		return "", err
	}
	req, err := o.request(dir)
	if err != nil {
		return "", err
	}
	req.Encoding.Version = c.Encoding
	var changed error
	req.Selection.Notify = func(n pack.Notice) {
		if n.Event == pack.IsStore {
			return
		}
		o.warn(fmt.Sprintf("%q changed or vanished during the pack", n.Path))
		if changed == nil {
			changed = fmt.Errorf("%w, first %q", ErrChanged, n.Path)
		}
	}
	packed, err := r.Pack(ctx, req)
	if err != nil {
		return "", err
	}
	for _, pattern := range req.Selection.Exclude.Unused() {
		o.warn(fmt.Sprintf("the pattern %q matched nothing", pattern))
	}
	return packed.Capability.URN(), changed
}

func (o PackOptions) request(dir string) (req repository.PackRequest, err error) {
	req = repository.PackRequest{Path: dir, Base: o.Base, Selection: pack.Options{Exclude: new(pack.Patterns)}}
	for _, pattern := range o.Exclude {
		if err := req.Selection.Exclude.Add(pattern); err != nil {
			return req, err
		}
	}
	if o.Name != "" {
		req.Label, err = catalogue.ParseLabel(o.Name)
		if err != nil {
			return req, err
		}
	}
	if o.SecretFile != "" {
		req.Encoding.Secret, err = secretfile.Read(o.SecretFile)
	}
	return req, err
}
