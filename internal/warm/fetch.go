package warm

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/batchsize"
)

// Workers times batchSize blocks are under way at once: 32 MiB.
const (
	workers   = 16
	batchSize = batchsize.Max
)

var buffers = sync.Pool{New: func() any { return new([batchSize * eris.Size32K]byte) }}

// fetch reads a job's blocks, and reports its progress.
func (j Job) fetch(ctx context.Context, from eris.Getter, blocks []block) error {
	if j.Progress == nil {
		return fetch(ctx, from, blocks, nil, func([]eris.Block) {})
	}
	return fetch(ctx, from, blocks, new(batchsize.Pacer), func(batch []eris.Block) {
		for _, b := range batch {
			j.Progress(int64(len(b.Data)))
		}
	})
}

// fetch reads blocks in parallel, and lends each batch to got. It goes on past
// blocks that the stores lack, so that all the rest can be used.
func fetch(ctx context.Context, from eris.Getter, blocks []block, pace *batchsize.Pacer, got func([]eris.Block)) error {
	var (
		mu   sync.Mutex
		lost int
		why  error
	)
	g, running := errgroup.WithContext(ctx)
	g.SetLimit(workers)
	for rest := blocks; len(rest) > 0 && running.Err() == nil; {
		batch := rest[:min(len(rest), pace.Next())]
		rest = rest[len(batch):]
		g.Go(func() error {
			start := time.Now()
			buf := buffers.Get().(*[batchSize * eris.Size32K]byte)
			defer buffers.Put(buf)
			requests := make([]eris.Block, len(batch))
			for i, b := range batch {
				requests[i] = eris.Block{Ref: b.ref, Data: buf[i*int(eris.Size32K):][:b.size], At: b.at}
			}
			from.Get(running, requests)
			got(requests)
			pace.Observe(len(batch), time.Since(start))

			mu.Lock()
			defer mu.Unlock()
			for _, b := range requests {
				if errors.Is(b.Err, eris.ErrMissing) || errors.Is(b.Err, eris.ErrDamaged) {
					lost, why = lost+1, b.Err
				} else if b.Err != nil {
					return b.Err
				}
			}
			return nil
		})
	}
	if err := g.Wait(); err != nil {
		return err
	}
	if lost > 0 {
		return fmt.Errorf("%d of %d blocks cannot be had (`erisfs verify` names their files): %w", lost, len(blocks), why)
	}
	return ctx.Err()
}
