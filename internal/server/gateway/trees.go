package gateway

import (
	"context"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/detect"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/files/opencache"
)

const (
	// keptTrees is the number of archives that stay open, each with its caches.
	keptTrees = 8
	// maxOpening and openTimeout bound the work of opening, which for a plain tar
	// means reading every header.
	maxOpening  = 4
	openTimeout = 5 * time.Minute
)

// trees keeps the archives that were used last open.
type trees struct {
	source  archive.Opener
	cache   *opencache.Cache[eris.Capability, archive.Tree]
	opening *semaphore.Weighted
}

func newTrees(blocks eris.Getter) *trees {
	t := &trees{source: archive.NewOpener(blocks), opening: semaphore.NewWeighted(maxOpening)}
	t.cache = opencache.New(keptTrees, t.load)
	return t
}

func (t *trees) open(ctx context.Context, c eris.Capability) (archive.Tree, error) {
	return t.cache.Get(ctx, c)
}

// load outlives the request that started it, since others may be waiting.
func (t *trees) load(c eris.Capability) (archive.Tree, error) {
	ctx, cancel := context.WithTimeout(context.Background(), openTimeout)
	defer cancel()
	if err := t.opening.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer t.opening.Release(1)
	src, err := t.source(ctx, c)
	if err != nil {
		return nil, err
	}
	return detect.Open(ctx, src, t.source)
}
