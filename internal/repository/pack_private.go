package repository

import (
	"context"
	"os"
	"slices"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/internal/mount/changes"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
)

// placedLikeACatalogue matches other users' private files, and copies of them.
const placedLikeACatalogue = "**/erisfs/{catalogue.json," + catalogue.SecretName + "}*"

// withoutCatalogue is [Repository.items] for a request that must not give away keys.
func (r *Repository) withoutCatalogue(req PackRequest, stores []string) pack.Source {
	return func(ctx context.Context, add func(archive.Item) error) error {
		req.WithoutCatalogue = false
		if req.Selection.Exclude == nil {
			req.Selection.Exclude = new(pack.Patterns)
		}
		kinds := r.privateFiles()
		for i := range kinds {
			if err := kinds[i].leaveOutOf(&req); err != nil {
				return err
			}
		}
		err := r.items(req, stores)(ctx, add)
		for _, kind := range kinds {
			if kind.found || !slices.Contains(req.Selection.Exclude.Unused(), kind.pattern) {
				r.notef("left out %s", kind.description)
			}
		}
		return err
	}
}

// privateFiles is one kind of erisfs's own files that hold keys.
type privateFiles struct {
	description string
	// own are the user's, wherever they lie, and pattern matches those in the usual place.
	own     []string
	pattern string
	// found means that one of own is in the tree.
	found bool
}

// recordsOfChanges returns the files of the user's writable mounts that may hold keys.
func (r *Repository) recordsOfChanges() (files []string) {
	folders, _ := r.Changes().All() // changes.PrivatePattern covers those that do not open.
	for _, f := range folders {
		files = append(files, f.PrivateFiles()...)
	}
	return files
}

func (r *Repository) privateFiles() []privateFiles {
	return []privateFiles{
		{description: "erisfs's catalogue, which holds keys", own: r.Catalogue.PrivateFiles(), pattern: placedLikeACatalogue},
		{description: "the records of writable mounts, which hold keys", own: r.recordsOfChanges(), pattern: changes.PrivatePattern},
	}
}

func (p *privateFiles) leaveOutOf(req *PackRequest) error {
	for _, file := range p.own {
		paths := req.pathsOf(file)
		req.Selection.Scratch = slices.Concat(req.Selection.Scratch, paths)
		_, err := os.Lstat(file)
		p.found = p.found || err == nil && len(paths) > 0
	}
	return req.Selection.Exclude.Add(p.pattern)
}
