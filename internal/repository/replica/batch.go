package replica

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/batchsize"
)

// Workers times batchSize blocks are under way at most: 32 MiB for each buffer
// that a worker keeps.
const (
	workers   = 16
	batchSize = batchsize.Max
)

// Keys gives the content that each of some shadow lists was made of.
type Keys map[Root]eris.Capability

// Job says what to work on.
type Job struct {
	Roots []Root
	// Listed has the content of those roots that are shadow lists, where its key is known.
	Listed Keys
	// Raw is as for [Walk].
	Raw bool
	// Progress, unless nil, hears of each batch's bytes. Calls may be concurrent.
	// Batches are then smaller on a slow link.
	Progress func(bytes int64)

	// order is as for [Walk].
	order *order
	// lenient goes on past a root that makes no sense.
	lenient bool
}

// run walks the roots and passes their blocks in batches to several workers,
// each of which newWorker makes. It goes on past blocks that cannot be had:
// incomplete says why the first part that it could not walk was left out.
func (j Job) run(ctx context.Context, from eris.Getter, newWorker func() func(context.Context, []eris.Visit) error) (incomplete, err error) {
	var pace *batchsize.Pacer
	if j.Progress != nil {
		pace = new(batchsize.Pacer)
	}
	g, ctx := errgroup.WithContext(ctx)
	batches := make(chan []eris.Visit)
	for range workers {
		g.Go(func() error {
			work := newWorker()
			for batch := range batches {
				start := time.Now()
				if err := work(ctx, batch); err != nil {
					return err
				}
				pace.Observe(len(batch), time.Since(start))
				if j.Progress != nil {
					j.Progress(bytesOf(batch))
				}
			}
			return nil
		})
	}
	g.Go(func() error {
		defer close(batches)
		var batch []eris.Visit
		flush := func() error {
			if len(batch) > 0 {
				select {
				case batches <- batch:
					batch = nil
				case <-ctx.Done():
				}
			}
			return ctx.Err()
		}
		w := NewWalk(from, func(v eris.Visit) error {
			if incomplete == nil {
				incomplete = v.Err
			}
			batch = append(batch, v)
			if len(batch) >= pace.Next() {
				return flush()
			}
			return nil
		})
		w.Raw, w.order = j.Raw, j.order
		for _, r := range j.Roots {
			err := w.Root(ctx, r)
			if err != nil && !unavailable(err) && !j.lenient {
				return err
			}
			if err != nil {
				// This says more than the error of a node.
				incomplete = err
			}
		}
		return flush()
	})
	err = g.Wait()
	return incomplete, err
}

func bytesOf(batch []eris.Visit) (n int64) {
	for _, v := range batch {
		n += int64(v.Size)
	}
	return n
}

// A buffer is room for one batch of blocks.
type buffer struct {
	room   []byte
	blocks []eris.Block
}

// fetch gets and checks blocks, which are good until the next call.
func (b *buffer) fetch(ctx context.Context, from eris.Getter, batch []eris.Visit) []eris.Block {
	if len(batch) == 0 {
		return nil
	}
	if need := bytesOf(batch); int64(len(b.room)) < need {
		b.room = make([]byte, need)
	}
	b.blocks = b.blocks[:0]
	room := b.room
	for _, v := range batch {
		b.blocks = append(b.blocks, eris.Block{Ref: v.Ref, Data: room[:v.Size:v.Size], At: v.At})
		room = room[v.Size:]
	}
	from.Get(ctx, b.blocks)
	eris.Check(b.blocks)
	return b.blocks
}
