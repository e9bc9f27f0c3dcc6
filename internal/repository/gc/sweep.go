// Package gc removes from a store the blocks that nothing wanted needs.
//
// It marks all that is wanted before it deletes anything, and deletes only what
// is unmarked, so being stopped at any moment loses nothing. The caller keeps
// writers out from before it reads the catalogue until the sweep has ended.
package gc

import (
	"context"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/packed"
)

const deleteBatch = 1000

// Tally counts blocks.
type Tally struct {
	Blocks int64 `json:"blocks"`
	Bytes  int64 `json:"bytes"`
}

func (t *Tally) add(b store.Listed) {
	t.Blocks++
	t.Bytes += b.Size
}

// Sweep counts the blocks of the store, and if asked to, deletes the unwanted ones.
// Progress, unless nil, hears the size of each block.
func (p *Plan) Sweep(ctx context.Context, remove bool, progress func(bytes int64)) (kept, unwanted Tally, err error) {
	for i := range p.Retainers {
		p.Retainers[i].Tally = Tally{}
	}
	// Readers must learn that a revision was removed before they miss its blocks.
	for i := 0; remove && i < len(p.names); i++ {
		if err := p.names[i].Announce(ctx, p.store); err != nil {
			return kept, unwanted, err
		}
	}
	var batch []store.Listed
	flush := func() error {
		if len(batch) == 0 {
			return nil
		}
		err := p.collector.Delete(ctx, batch)
		batch = batch[:0]
		return err
	}
	err = p.collector.List(ctx, func(b store.Listed) error {
		if progress != nil {
			progress(b.Size)
		}
		if retainer, wanted := p.marks.find(b.Ref); wanted {
			p.Retainers[retainer].add(b)
			kept.add(b)
			return nil
		}
		unwanted.add(b)
		if remove {
			batch = append(batch, b)
		}
		if len(batch) == deleteBatch {
			return flush()
		}
		return nil
	})
	if err == nil {
		err = flush()
	}
	if err != nil || p.Packs == nil {
		return kept, unwanted, err
	}
	swept, err := p.Packs.Run(ctx, packed.SweepOptions{
		Remove: remove, MaxWaste: p.MaxWaste, Progress: progress,
		Wanted: func(ref eris.Reference) bool {
			_, wanted := p.marks.find(ref)
			return wanted
		},
		Kept: func(ref eris.Reference, size eris.BlockSize) {
			b := store.Listed{Size: int64(size)}
			retainer, _ := p.marks.find(ref)
			p.Retainers[retainer].add(b)
			kept.add(b)
		},
	})
	p.Waste = Tally(swept.Waste)
	return kept, Tally{unwanted.Blocks + swept.Removed.Blocks, unwanted.Bytes + swept.Removed.Bytes}, err
}
