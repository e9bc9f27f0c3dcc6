package main

import (
	"context"
	"fmt"
	"net/url"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/config"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

func catalogueFile() (catalogue.File, error) {
	data, err := config.DataDir()
	if err != nil {
		return "", fmt.Errorf("there is no place for the catalogue: %w", err)
	}
	return catalogue.File(filepath.Join(data, "catalogue.json")), nil
}

func loadCatalogue() (*catalogue.Catalogue, error) {
	file, err := catalogueFile()
	if err != nil {
		return nil, err
	}
	return file.Load()
}

func updateCatalogue(ctx context.Context, change func(*catalogue.Catalogue) error) error {
	file, err := catalogueFile()
	if err != nil {
		return err
	}
	return file.Update(ctx, change)
}

func catalogueTime() time.Time { return time.Now().UTC().Truncate(time.Second) }

// holdStores keeps gc from some stores until release is called, and waits for a
// gc that is running.
func holdStores(cmd *cobra.Command, members []store.Store) (release func(), err error) {
	var releases []func()
	release = func() {
		for _, release := range releases {
			release()
		}
	}
	for _, s := range members {
		guard, ok := store.As[store.Guard](s)
		if !ok {
			continue
		}
		one, err := store.Await(cmd.Context(), guard.Hold, func() { notef(cmd, "waiting for `erisfs gc` to finish with %s", s) })
		if err != nil {
			release()
			return nil, fmt.Errorf("writing to %s: %w", s, err)
		}
		releases = append(releases, one)
	}
	return release, nil
}

// A recording spans a write to some stores. It keeps gc out of them until what
// was written is in the catalogue, where gc will find it.
type recording struct {
	cmd    *cobra.Command
	label  catalogue.Label
	stores []string
	// raw means that what the content points to was not stored with it.
	raw     bool
	release func()
}

// startRecording must come before the first block is written or relied on. The
// label may be empty.
func startRecording(cmd *cobra.Command, options storeset.Options, members []store.Store, label string) (*recording, error) {
	r := &recording{cmd: cmd}
	for _, spec := range options.Specs() {
		r.stores = append(r.stores, withoutCredentials(spec))
	}
	var err error
	if label != "" || cmd.Flags().Changed("name") {
		if r.label, err = catalogue.ParseLabel(label); err != nil {
			return nil, usageErrorf("--name: %w", err)
		}
		// Fail now, and not after hours of packing.
		if err := updateCatalogue(cmd.Context(), func(c *catalogue.Catalogue) error { return c.CheckLabel(r.label) }); err != nil {
			return nil, err
		}
	}
	if r.release, err = holdStores(cmd, members); err != nil {
		return nil, err
	}
	return r, nil
}

// record enters content whose blocks are durable. The source is the path that it
// was made from, or "-", or empty.
func (r *recording) record(ctx context.Context, from eris.Getter, c eris.Capability, source string) error {
	if source != "" && source != "-" {
		if path, err := filepath.Abs(source); err == nil {
			source = path
		}
	}
	return r.recordRoot(ctx, from, replica.Root{Capability: c}, source)
}

func (r *recording) recordRoot(ctx context.Context, from eris.Getter, root replica.Root, source string) error {
	shape, err := replica.ShapeOf(ctx, from, root)
	switch {
	case r.raw && !root.Shadow:
		shape = replica.Whole
	case err != nil:
		// A store need not give back what it takes. To assume links is safe.
		shape = replica.Linked
	}
	entry := catalogue.Entry{Label: r.label, Root: root, Shape: shape, Source: source, Time: catalogueTime(), Stores: r.stores}
	err = updateCatalogue(ctx, func(c *catalogue.Catalogue) error { return c.Record(entry) })
	if err != nil && r.label == "" && ctx.Err() == nil {
		// The URN is of use without the catalogue.
		notef(r.cmd, "warning: this is stored but not recorded, so `erisfs gc` will not keep it unless given its URN: %v", err)
		return nil
	}
	return err
}

// withoutCredentials drops the user and password from a store's URL.
func withoutCredentials(spec string) string {
	if u, err := url.Parse(spec); err == nil && u.User != nil && strings.Contains(spec, "://") {
		u.User = nil
		return u.String()
	}
	return spec
}

// targets pairs the stores being written with what the catalogue calls them.
func (r *recording) targets(writing *storeset.Writer) []names.Target {
	targets := make([]names.Target, len(r.stores))
	for i, s := range writing.Members() {
		targets[i] = names.Target{Store: s, URL: r.stores[i]}
	}
	return targets
}
