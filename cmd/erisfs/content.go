package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/detect"
	"github.com/erisfs/erisfs/archive/raw"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/storeset"
)

// content is what a CAP argument reads, with the stores to read it from.
type content struct {
	capability eris.Capability
	stores     *storeset.Reader
	// options opened the stores.
	options storeset.Options
	cmd     *cobra.Command
}

// openContent resolves a CAP for reading, and opens its stores.
func openContent(cmd *cobra.Command, flags *storeFlags, arg string) (*content, error) {
	capability, options, err := resolveContent(cmd, flags, arg)
	if err != nil {
		return nil, err
	}
	reading, err := storeset.OpenReader(cmd.Context(), options)
	if err != nil {
		return nil, err
	}
	return &content{capability: capability, stores: reading, options: options, cmd: cmd}, nil
}

func (c *content) close() { c.stores.Close() }

// reader opens the content as bytes.
func (c *content) reader(ctx context.Context) (*eris.Reader, error) {
	return eris.Open(ctx, c.stores, c.capability)
}

// open is the archive.Opener for other content in the same stores.
func (c *content) open(ctx context.Context, other eris.Capability) (archive.Source, error) {
	r, err := eris.Open(ctx, c.stores, other)
	if err != nil {
		return nil, err
	}
	return r, nil
}

// tree opens the content as the kind of tree that it is, or as one file.
func (c *content) tree(ctx context.Context, asRaw bool) (archive.Tree, error) {
	src, err := c.reader(ctx)
	if err != nil {
		return nil, err
	}
	if asRaw {
		return raw.Open(src), nil
	}
	tree, err := detect.Open(ctx, src, c.open)
	if err != nil {
		return nil, err
	}
	if tree.Info().Format == archive.FormatRaw {
		if compression := detect.CompressedTar(ctx, src); compression != "" {
			notef(c.cmd, "this is a tar compressed with %s, which cannot be read lazily and shows as one file; "+
				"repack it with `erisfs decode CAP | erisfs pack --tar -`", compression)
		}
	}
	return tree, nil
}
