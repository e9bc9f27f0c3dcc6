package replica

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/bundle"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed/onefile"
	"github.com/erisfs/erisfs/internal/wire/storeerr"
)

// Copied counts what a copy did for one store.
type Copied struct {
	Store string `json:"store"`
	// Present blocks were there already; Copied ones were sent, in Bytes.
	Present int64 `json:"present"`
	Copied  int64 `json:"copied"`
	Bytes   int64 `json:"bytes"`
}

// Copy sends each store the blocks that it lacks, and commits them. It goes on past
// blocks that no source has, and then does not commit but returns an error that
// wraps eris.ErrMissing or eris.ErrDamaged. The counts are valid even so.
//
// The blocks of a directory or a bundle are read and checked, so wrong ones are replaced.
// Other stores are only asked whether they have a block.
func Copy(ctx context.Context, job Job, from eris.Getter, to []store.Store) ([]Copied, error) {
	c := &copier{to: to, from: store.Fallback{from}, counts: make([]Copied, len(to))}
	for i, s := range to {
		// What one target has, the walk and the other targets can use.
		c.from = append(c.from, s)
		c.counts[i].Store = s.String()
	}
	job.order = &order{from: c.from, sources: packedIn(c.from)}
	for _, s := range to {
		_, packing, err := packWriter(ctx, s)
		if err != nil {
			return c.counts, err
		}
		if packing {
			job.order.known = job.Listed
		}
	}
	incomplete, err := job.run(ctx, c.from, func() func(context.Context, []eris.Visit) error {
		return (&copyWorker{copier: c}).copy
	})
	if err != nil {
		return c.counts, err
	}
	if incomplete != nil {
		return c.counts, fmt.Errorf("the copy is incomplete: %w", incomplete)
	}
	if c.lacking > 0 {
		return c.counts, fmt.Errorf("the copy is incomplete: no source has a sound copy of %d of its blocks: %w", c.lacking, c.why)
	}
	for _, s := range to {
		if err := Commit(ctx, job, s); err != nil {
			return c.counts, err
		}
	}
	return c.counts, nil
}

type copier struct {
	from store.Fallback
	to   []store.Store

	mu      sync.Mutex // guards the rest
	counts  []Copied
	lacking int64
	why     error // of one lacking block
}

type copyWorker struct {
	*copier
	buffer buffer
}

func (w *copyWorker) copy(ctx context.Context, batch []eris.Visit) error {
	has := make([][]bool, len(w.to))
	for i, s := range w.to {
		var err error
		if has[i], err = w.present(ctx, s, batch); err != nil {
			return err
		}
	}
	var (
		wanted []eris.Visit
		places []int // in batch
	)
	for j, v := range batch {
		for i := range w.to {
			if !has[i][j] {
				wanted, places = append(wanted, v), append(places, j)
				break
			}
		}
	}
	blocks := w.buffer.fetch(ctx, w.from, wanted)
	if err := w.noteLacking(blocks); err != nil {
		return err
	}
	for i, s := range w.to {
		var send []eris.Block
		for k, b := range blocks {
			if b.Err == nil && !has[i][places[k]] {
				send = append(send, b)
			}
		}
		if len(send) > 0 {
			if err := s.Put(ctx, send); err != nil {
				return err
			}
		}
		w.count(i, has[i], send)
	}
	return nil
}

func (w *copyWorker) present(ctx context.Context, s store.Store, batch []eris.Visit) ([]bool, error) {
	// Has comes first also for a directory: it keeps clean-up from what it finds.
	has, err := s.Has(ctx, refsOf(batch))
	if err != nil {
		return nil, err
	}
	_, isDir := store.As[object.Directory](s)
	_, isBundle := store.As[*bundle.Store](s)
	_, isOneFile := store.As[*onefile.Store](s)
	if !isDir && !isBundle && !isOneFile {
		return has, nil
	}
	var (
		found  []eris.Visit
		places []int
	)
	for j, v := range batch {
		if has[j] {
			found, places = append(found, v), append(places, j)
		}
	}
	for k, b := range w.buffer.fetch(ctx, s, found) {
		has[places[k]] = b.Err == nil
	}
	return has, ctx.Err()
}

// noteLacking counts the blocks that no source has, and fails if one could not be asked.
func (c *copier) noteLacking(blocks []eris.Block) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, b := range blocks {
		if b.Err == nil {
			continue
		}
		if !storeerr.Absent(b.Err) {
			return b.Err
		}
		c.lacking++
		if !errors.Is(c.why, eris.ErrDamaged) {
			c.why = b.Err
		}
	}
	return nil
}

func (c *copier) count(target int, has []bool, sent []eris.Block) {
	c.mu.Lock()
	defer c.mu.Unlock()
	n := &c.counts[target]
	for _, present := range has {
		if present {
			n.Present++
		}
	}
	for _, b := range sent {
		n.Copied++
		n.Bytes += int64(len(b.Data))
	}
}
