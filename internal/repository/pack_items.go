package repository

import (
	"context"
	"path/filepath"
	"slices"
	"strings"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/eris/store/bundle"
)

// items returns what a request packs. It leaves out the stores being written, and
// warns if the catalogue is taken in.
func (r *Repository) items(req PackRequest, stores []string) pack.Source {
	selection := req.Selection
	selection.Stores = append(slices.Clone(selection.Stores), stores...)
	if req.Source != nil {
		return r.watchForCatalogue(req.Source(selection), "")
	}
	// A bundle's draft and lock come into being during the pack, so they are known by path.
	var scratch []string
	for _, path := range stores {
		if below := pathBelow(req.Path, path); below != "" {
			scratch = append(scratch, bundle.ScratchFiles(below)...)
		}
	}
	if notify := selection.Notify; notify != nil {
		selection.Notify = func(n pack.Notice) {
			if !slices.Contains(scratch, n.Path) {
				notify(n)
			}
		}
	}
	source := func(ctx context.Context, add func(archive.Item) error) error {
		return pack.Dir(req.Path, selection)(ctx, func(item archive.Item) error {
			if item.Type == archive.TypeFile && slices.Contains(scratch, item.Path) {
				return nil
			}
			return add(item)
		})
	}
	return r.watchForCatalogue(source, pathBelow(req.Path, string(r.Catalogue)))
}

// watchForCatalogue warns of the item at own, and of any other that is placed like a catalogue.
func (r *Repository) watchForCatalogue(source pack.Source, own string) pack.Source {
	return func(ctx context.Context, add func(archive.Item) error) error {
		return source(ctx, func(item archive.Item) error {
			const usual = "erisfs/catalogue.json"
			if item.Type == archive.TypeFile && (item.Path == own || item.Path == usual || strings.HasSuffix(item.Path, "/"+usual)) {
				r.notef("warning: %q is a catalogue, so whoever gets this URN gets every key in it; --exclude leaves it out", item.Path)
			}
			return add(item)
		})
	}
}

// pathBelow returns where a file lies or will lie within a directory, with
// slashes, or "" if it lies outside.
func pathBelow(top, path string) string {
	top, err := filepath.Abs(top)
	if err != nil || path == "" {
		return ""
	}
	below, err := filepath.Rel(withoutSymlinks(top), withoutSymlinks(path))
	if err != nil || !filepath.IsLocal(below) {
		return ""
	}
	return filepath.ToSlash(below)
}

// withoutSymlinks resolves as much of an absolute path as exists.
func withoutSymlinks(path string) string {
	resolved, err := filepath.EvalSymlinks(path)
	if err == nil {
		return resolved
	}
	parent := filepath.Dir(path)
	if parent == path {
		return path
	}
	return filepath.Join(withoutSymlinks(parent), filepath.Base(path))
}
