package storeset

import (
	"context"

	"github.com/erisfs/erisfs/eris"
)

// Local reports for each block whether a local store seems to hold it. Such a
// block is read from there, and never gets into the cache.
func (r *Reader) Local(ctx context.Context, refs []eris.Reference) []bool {
	local := make([]bool, len(refs))
	for _, s := range r.locals {
		// A store that cannot say holds nothing.
		if found, err := s.Has(ctx, refs); err == nil {
			for i := range found {
				local[i] = local[i] || found[i]
			}
		}
	}
	return local
}
