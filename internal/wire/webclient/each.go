package webclient

import (
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/erisfs/erisfs/eris"
)

// Each runs task for 0 to n-1, up to limit at once. The first error cancels the
// tasks that run, and keeps the others from starting.
func Each(ctx context.Context, n, limit int, task func(ctx context.Context, i int) error) error {
	tasks, running := errgroup.WithContext(ctx)
	tasks.SetLimit(limit)
	for i := 0; i < n && running.Err() == nil; i++ {
		tasks.Go(func() error { return task(running, i) })
	}
	if err := tasks.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

// GetEach runs get for each block, up to limit at once, and sets the block's Err
// to the result. Get is given the block to fill its Data.
func GetEach(blocks []eris.Block, limit int, get func(*eris.Block) error) {
	var tasks errgroup.Group
	tasks.SetLimit(limit)
	for i := range blocks {
		tasks.Go(func() error {
			blocks[i].Err = get(&blocks[i])
			return nil
		})
	}
	_ = tasks.Wait() // no task fails
}
