package repository

import (
	"context"
	"os"
	"slices"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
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
		if err := req.Selection.Exclude.Add(placedLikeACatalogue); err != nil {
			return err
		}
		found := false
		for _, file := range r.Catalogue.PrivateFiles() {
			paths := req.pathsOf(file)
			req.Selection.Scratch = slices.Concat(req.Selection.Scratch, paths)
			_, err := os.Lstat(file)
			found = found || err == nil && len(paths) > 0
		}
		err := r.items(req, stores)(ctx, add)
		if found || !slices.Contains(req.Selection.Exclude.Unused(), placedLikeACatalogue) {
			r.notef("left out erisfs's catalogue, which holds keys")
		}
		return err
	}
}
