package repository

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/detect"
	"github.com/erisfs/erisfs/archive/plaintar"
	"github.com/erisfs/erisfs/archive/raw"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/storeset"
)

// Content is what a CAP reads, with the stores to read it from.
type Content struct {
	Capability eris.Capability
	Stores     *storeset.Reader
	// Opened, unless nil, hears of each piece of content that is opened to read this one.
	Opened func(*eris.Reader)

	repository *Repository
}

// Open resolves a CAP for reading, and opens its stores.
func (r *Repository) Open(ctx context.Context, arg string) (*Content, error) {
	s, options, err := r.Resolve(ctx, arg)
	if err != nil {
		return nil, err
	}
	return r.open(ctx, s, options)
}

func (r *Repository) open(ctx context.Context, s Subject, in storeset.Options) (*Content, error) {
	c, err := r.Readable(ctx, s, in)
	if err != nil {
		return nil, err
	}
	stores, err := storeset.OpenReader(ctx, in)
	if err != nil {
		return nil, err
	}
	return r.Content(c, stores), nil
}

// Content pairs a capability with stores that are open already.
func (r *Repository) Content(c eris.Capability, stores *storeset.Reader) *Content {
	return &Content{Capability: c, Stores: stores, repository: r}
}

// Close closes the stores.
func (c *Content) Close() error { return c.Stores.Close() }

// Reader opens the content as bytes.
func (c *Content) Reader(ctx context.Context) (*eris.Reader, error) {
	src, err := c.open(ctx, c.Capability)
	if absent, ok := errors.AsType[*storeset.MissingError](err); ok && absent.Ref == c.Capability.Root {
		advice := "give the store that holds it with --store"
		if slices.ContainsFunc(c.repository.Stores.URLs, func(spec string) bool { return !storeset.Gone(spec) }) {
			advice += ", or check the URN"
		}
		return nil, fmt.Errorf("%w: %s is not in %s; %s", eris.ErrMissing, c.Capability, absent.Stores, advice)
	}
	return src, err
}

func (c *Content) open(ctx context.Context, capability eris.Capability) (*eris.Reader, error) {
	r, err := eris.Open(ctx, c.Stores, capability)
	if err == nil && c.Opened != nil {
		c.Opened(r)
	}
	return r, err
}

// openOther is the archive.Opener for the content that this one points to.
func (c *Content) openOther(ctx context.Context, other eris.Capability) (archive.Source, error) {
	r, err := c.open(ctx, other)
	if err != nil {
		return nil, err
	}
	return r, nil
}

// Tree opens the content as the kind of tree that it is or, if asRaw, as one file.
func (c *Content) Tree(ctx context.Context, asRaw bool) (archive.Tree, error) {
	src, err := c.Reader(ctx)
	if err != nil {
		return nil, err
	}
	if asRaw {
		return raw.Open(src), nil
	}
	tree, err := detect.Open(ctx, src, c.openOther)
	if err != nil {
		return nil, err
	}
	if tree.Info().Format == archive.FormatRaw {
		if compression := detect.CompressedTar(ctx, src); compression != "" {
			c.repository.notef("this is a tar compressed with %s, which cannot be read lazily and shows as one file; "+
				"repack it with `erisfs decode CAP | erisfs pack --tar -`", compression)
		}
	}
	return tree, nil
}

// Files is Tree for a user who is about to read the files: it warns if some may be left out.
func (c *Content) Files(ctx context.Context, asRaw bool) (archive.Tree, error) {
	tree, err := c.Tree(ctx, asRaw)
	if err == nil {
		c.repository.WarnOfTrailingData(ctx, tree)
	}
	return tree, err
}

// WarnOfTrailingData warns if a tree is a tar with more data after its end. If
// that part cannot be read it says nothing, since no file depends on it.
func (r *Repository) WarnOfTrailingData(ctx context.Context, tree archive.Tree) {
	if n, err := plaintar.TrailingData(ctx, tree); err == nil && n > 0 {
		r.notef("warning: %d bytes follow the end of the tar, and are left out; to join tars, use `tar --concatenate`, not `cat`", n)
	}
}
