// Package warm fills the cache with what it takes to use some content offline.
//
// A [Job] first lists the blocks that it needs: all of the content's, or those that
// reading some paths or a start-up list takes. It leaves out what local stores hold,
// and refuses a list that will not fit. It then fetches the blocks, and fetches again
// any that the cache pushed out meanwhile, so success means that all are there.
//
// Package fill fetches ahead for a running mount, and package startup holds the
// lists that both use.
package warm

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/erisfs/erisfs/cache"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
	"github.com/erisfs/erisfs/internal/warm/startup"
)

const (
	// countUpTo times the cache's capacity is as far as content is measured:
	// measuring it also downloads, and takes memory.
	countUpTo = 8
	// maxRounds bounds how often blocks that were pushed out meanwhile are fetched again.
	maxRounds = 10
)

// TooLargeError means that the blocks will not fit into the cache.
type TooLargeError struct {
	// Needed is their size in bytes, or less than that if AtLeast is set.
	Needed  int64
	AtLeast bool
	Cache   cache.Info
}

func (e *TooLargeError) Error() string {
	return fmt.Sprintf("%d bytes will not fit into a cache that holds %d", e.Needed, e.Cache.Capacity)
}

// Job says what to fetch.
type Job struct {
	Content eris.Capability
	// Paths are in the content's tree. With neither them nor Startup, all of the
	// content is fetched.
	Paths []string
	// Startup, unless nil, names further parts of the tree.
	Startup startup.List
	// Planned hears how many bytes are needed, and then Progress of each batch
	// that is there. Calls of Progress may be concurrent. Either may be nil.
	Planned, Progress func(bytes int64)
}

// Result counts the blocks that the job needs in the cache, without those in local stores.
type Result struct {
	Blocks int
	Bytes  int64
	// Gone are the paths of the start-up list that the tree lacks.
	Gone startup.Gone
}

// Run fetches what the job needs, and succeeds only if it is all cached or local.
// If it will not fit, Run fetches no file's data and returns a *TooLargeError.
func (j Job) Run(ctx context.Context, from *storeset.Reader) (Result, error) {
	if from.Remote() && from.Cache() == nil {
		return Result{}, errors.New("the cache is turned off; give --cache-dir and --cache-size")
	}
	n := &needs{Reader: from, seen: map[eris.Reference]struct{}{}}
	parts, err := j.plan(ctx, n)
	if err != nil {
		return Result{}, err
	}
	blocks := n.list(ctx)
	if j.Planned != nil {
		j.Planned(bytesOf(blocks))
	}
	// Cached blocks are read too: that finds damage, and marks them as used.
	err = j.fetch(ctx, from, blocks)
	var gone startup.Gone
	if err == nil && parts != nil {
		gone, err = parts.gone, parts.probe(ctx)
	}
	blocks = n.list(ctx)
	if err == nil && from.Cache() != nil {
		err = settle(ctx, from, blocks)
	}
	return Result{len(blocks), bytesOf(blocks), gone}, err
}

// plan finds the blocks, and sees that they fit. The survey is nil for all of the content.
func (j Job) plan(ctx context.Context, n *needs) (parts *survey, err error) {
	var info cache.Info
	cached := n.Cache() != nil
	if cached {
		if info, err = n.Cache().Info(ctx); err != nil {
			return nil, err
		}
	}
	walk := replica.NewWalk(n, func(v eris.Visit) error {
		if v.Err != nil {
			return v.Err
		}
		if bytes := n.add(ctx, block{v.Ref, v.Size, v.At}); cached && bytes > countUpTo*info.Capacity {
			return &TooLargeError{Needed: bytes, AtLeast: true, Cache: info}
		}
		return nil
	})
	if len(j.Paths) == 0 && j.Startup == nil {
		err = walk.Content(ctx, j.Content)
	} else {
		parts, err = newSurvey(ctx, n, walk, j.Content)
		for i := 0; err == nil && i < len(j.Paths); i++ {
			err = parts.path(ctx, j.Paths[i])
		}
		if err == nil {
			err = parts.startup(ctx, j.Startup)
		}
	}
	if bytes := bytesOf(n.list(ctx)); err == nil && cached && bytes > info.Capacity {
		err = &TooLargeError{Needed: bytes, Cache: info}
	}
	return parts, err
}

// settle makes sure that the blocks are in the cache. Some that were there
// before may have made way for the others.
func settle(ctx context.Context, from *storeset.Reader, blocks []block) error {
	c := from.Cache()
	for round := 0; ; round++ {
		cause := c.Flush(ctx)
		var lacking []block
		for batch := range slices.Chunk(blocks, 1024) {
			for i, cached := range c.Cached(ctx, refsOf(batch)) {
				if !cached {
					lacking = append(lacking, batch[i])
				}
			}
		}
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case len(lacking) == 0 && cause == nil:
			return nil
		case cause != nil && round > 0:
			return fmt.Errorf("not all blocks were cached: %w", cause)
		case round == maxRounds:
			return fmt.Errorf("%d of %d blocks do not stay in the cache; raise --cache-size, or try when it is less busy", len(lacking), len(blocks))
		}
		// They may come from memory, and would then not be offered to the cache again.
		if err := fetch(ctx, from, lacking, nil, func(batch []eris.Block) { c.Keep(ctx, batch) }); err != nil {
			return err
		}
	}
}
