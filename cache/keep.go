package cache

import (
	"context"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

var _ store.Cache = (*Store)(nil)

// Keep puts sound blocks into the cache in the background. With GetCached it
// serves a caller that fetches the misses itself.
func (s *Store) Keep(ctx context.Context, blocks []eris.Block) { s.behind.add(ctx, blocks) }
