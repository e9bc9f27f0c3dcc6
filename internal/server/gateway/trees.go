package gateway

import (
	"context"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/semaphore"
	"golang.org/x/sync/singleflight"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/detect"
	"github.com/erisfs/erisfs/eris"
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
	kept    *lru.Cache[eris.Capability, archive.Tree]
	flights singleflight.Group
	opening *semaphore.Weighted
}

func newTrees(blocks eris.Getter) *trees {
	kept, _ := lru.New[eris.Capability, archive.Tree](keptTrees) // fails only for a size below 1
	return &trees{source: archive.NewOpener(blocks), kept: kept, opening: semaphore.NewWeighted(maxOpening)}
}

// open returns a tree, opening it once however many ask. It remembers no failure.
func (t *trees) open(ctx context.Context, c eris.Capability) (archive.Tree, error) {
	if tree, ok := t.kept.Get(c); ok {
		return tree, nil
	}
	select {
	case result := <-t.flights.DoChan(c.URN(), func() (any, error) { return t.load(c) }):
		tree, _ := result.Val.(archive.Tree)
		return tree, result.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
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
	tree, err := detect.Open(ctx, src, t.source)
	if err != nil {
		return nil, err
	}
	t.kept.Add(c, tree)
	return tree, nil
}
