package repository

import (
	"context"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/internal/files/lockfile"
)

// items returns what a request packs. It leaves out the stores being written, and
// warns if files that hold keys are taken in.
func (r *Repository) items(req PackRequest, stores []string) pack.Source {
	if req.WithoutCatalogue {
		return r.withoutCatalogue(req, stores)
	}
	selection := req.Selection
	selection.Stores = append(slices.Clone(selection.Stores), stores...)
	if req.Source != nil {
		return r.warnOfKeys(req.Source(selection), nil, nil)
	}
	// A bundle's draft and lock come into being during the pack, so they are known by path.
	for _, store := range stores {
		for _, scratch := range lockfile.ScratchFiles(store) {
			selection.Scratch = slices.Concat(selection.Scratch, req.pathsOf(scratch))
		}
	}
	source := pack.Dir(req.Path, selection)
	if len(req.Paths) > 0 {
		source = pack.Paths(req.Paths, selection)
	}
	var records []string
	for _, file := range r.recordsOfChanges() {
		records = append(records, req.pathsOf(file)...)
	}
	return r.warnOfKeys(source, req.pathsOf(string(r.Catalogue)), records)
}

// pathsOf returns where in the archive a file on disk would lie.
func (req PackRequest) pathsOf(file string) (paths []string) {
	if len(req.Paths) == 0 {
		if below := pathBelow(req.Path, file); below != "" {
			return []string{below}
		}
	}
	for _, top := range req.Paths {
		top, err := filepath.Abs(top)
		if below := pathBelow(top, file); err == nil && below != "" {
			paths = append(paths, path.Join(filepath.Base(top), below))
		}
	}
	return paths
}

// warnOfKeys warns of the items at the paths of the user's catalogue and of their
// writable mounts' records, and of any other that is placed like a catalogue.
func (r *Repository) warnOfKeys(source pack.Source, catalogue, records []string) pack.Source {
	return func(ctx context.Context, add func(archive.Item) error) error {
		return source(ctx, func(item archive.Item) error {
			const usual = "erisfs/catalogue.json"
			switch {
			case item.Type != archive.TypeFile:
			case slices.Contains(records, item.Path):
				r.notef("warning: %q belongs to a writable mount, so whoever gets this URN can read that mount's base; --exclude leaves it out", item.Path)
			case slices.Contains(catalogue, item.Path), item.Path == usual, strings.HasSuffix(item.Path, "/"+usual):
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
