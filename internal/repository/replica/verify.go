package replica

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/packed"
	"github.com/erisfs/erisfs/internal/wire/storeerr"
)

// Report is what a verification found.
type Report struct {
	// Blocks and Bytes count what was looked for in each store.
	Blocks, Bytes int64
	// Lost counts the blocks of which every store said that it has no sound copy.
	Lost int64
	// Incomplete, unless nil, says why a part of the content could not be looked
	// for: no store gave a node, the index or the shadow list.
	Incomplete error
	Stores     []*Health
}

// Health is the state of one store.
type Health struct {
	Store store.Store
	// Sound, Missing and Damaged count blocks as they were found, and Repaired
	// those of the last two that are sound now.
	Sound, Missing, Damaged, Repaired int64
	// Faults holds the blocks that are still missing or damaged.
	Faults map[eris.Reference]Fault
	// Flaws are the damaged maps, tables and lists of a packed store, and
	// RepairedFlaws those that no longer are. They need not cost any block.
	Flaws, RepairedFlaws []packed.Fault
	// Denied means that the store refused to give some of the missing blocks.
	Denied bool
	// Unreachable, unless nil, is why the store was not asked for further blocks.
	Unreachable error
	// Unwritable, unless nil, is why its repair was given up.
	Unwritable error
}

// A Fault is what is wrong with a block in one store.
type Fault uint8

// The faults.
const (
	Missing Fault = iota + 1
	Damaged
)

// Verify reads and hashes every block of a job in each store. With repair it
// puts sound copies where they are lacking, and reads them back.
func Verify(ctx context.Context, job Job, stores []store.Store, repair bool) (*Report, error) {
	v := &verifier{repair: repair}
	for _, s := range stores {
		v.Stores = append(v.Stores, &Health{Store: s, Faults: map[eris.Reference]Fault{}})
	}
	var from store.Fallback
	job.order = &order{}
	for _, h := range v.Stores {
		from = append(from, watched{v, h})
		job.order.sources = append(job.order.sources, packedIn(h.Store)...)
	}
	incomplete, err := job.run(ctx, from, func() func(context.Context, []eris.Visit) error {
		return (&verifyWorker{verifier: v}).verify
	})
	if err != nil {
		return nil, err
	}
	v.Incomplete = incomplete
	for _, h := range v.Stores {
		if h.Repaired > 0 {
			if err := Commit(ctx, job, h.Store); err != nil {
				return nil, err
			}
		}
		if err := h.checkPacks(ctx, job, repair); err != nil {
			return nil, err
		}
	}
	return &v.Report, nil
}

// checkPacks looks for flaws, if the job's blocks were found in packs.
func (h *Health) checkPacks(ctx context.Context, job Job, repair bool) error {
	w, ok := store.As[*packed.Writer](h.Store)
	if !ok || !w.SawPacks() || h.Unreachable != nil || h.Sound+h.Repaired == 0 {
		return nil //nolint:nilerr // The report tells of it.
	}
	contents, err := job.contents(ctx, h.Store)
	if err == nil {
		h.Flaws, err = w.Check(ctx, contents)
	}
	if err != nil {
		h.Unreachable = err
		return ctx.Err()
	}
	if !repair || h.Unwritable != nil {
		return nil //nolint:nilerr // The report tells of it.
	}
	// Even a sound store may gain: one that was filled without the key has no map.
	err = w.Mend(ctx, contents, h.Flaws)
	switch {
	case err == nil:
		h.Flaws, h.RepairedFlaws = nil, h.Flaws
	case len(h.Flaws) > 0:
		h.Unwritable = fmt.Errorf("cannot repair it: %w", err)
	}
	return ctx.Err()
}

// Reachable returns a Getter over the stores that answered.
func (r *Report) Reachable() eris.Getter {
	var from store.Fallback
	for _, h := range r.Stores {
		if h.Unreachable == nil {
			from = append(from, h.Store)
		}
	}
	return from
}

type verifier struct {
	repair bool
	mu     sync.Mutex // guards Report and its Stores
	Report
}

// watched is a store that is left alone once it was unreachable.
type watched struct {
	*verifier
	health *Health
}

func (w watched) Get(ctx context.Context, blocks []eris.Block) {
	w.mu.Lock()
	down := w.health.Unreachable
	w.mu.Unlock()
	if down != nil {
		for i := range blocks {
			blocks[i].Err = down
		}
		return
	}
	w.health.Store.Get(ctx, blocks)
	for _, b := range blocks {
		if b.Err != nil && !storeerr.Absent(b.Err) && ctx.Err() == nil {
			w.mu.Lock()
			w.health.Unreachable = b.Err
			w.mu.Unlock()
			return
		}
	}
}

type verifyWorker struct {
	*verifier
	buffer buffer
}

func (w *verifyWorker) verify(ctx context.Context, batch []eris.Visit) error {
	var (
		// holder is a store with a sound copy of each block, and maybe says
		// whether one might have it.
		holder = make([]*Health, len(batch))
		maybe  = make([]bool, len(batch))
		faulty = make([][]int, len(w.Stores))
	)
	for i, h := range w.Stores {
		blocks := w.buffer.fetch(ctx, watched{w.verifier, h}, batch)
		if err := ctx.Err(); err != nil {
			return err
		}
		w.tally(h, blocks)
		for j, b := range blocks {
			switch {
			case b.Err == nil && holder[j] == nil:
				holder[j], maybe[j] = h, true
			case b.Err == nil:
			case storeerr.Absent(b.Err):
				faulty[i] = append(faulty[i], j)
			default:
				maybe[j] = true
			}
		}
	}
	w.total(batch, maybe)
	if !w.repair {
		return nil
	}
	for i, h := range w.Stores {
		byHolder := map[*Health][]eris.Visit{}
		for _, j := range faulty[i] {
			if holder[j] != nil {
				byHolder[holder[j]] = append(byHolder[holder[j]], batch[j])
			}
		}
		for from, visits := range byHolder {
			w.mend(ctx, h, from, visits)
		}
	}
	return ctx.Err()
}

func (v *verifier) tally(h *Health, blocks []eris.Block) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, b := range blocks {
		switch {
		case b.Err == nil:
			h.Sound++
		case errors.Is(b.Err, eris.ErrMissing):
			h.Missing++
			h.Faults[b.Ref] = Missing
			h.Denied = h.Denied || errors.Is(b.Err, store.ErrDenied)
		case errors.Is(b.Err, eris.ErrDamaged):
			h.Damaged++
			h.Faults[b.Ref] = Damaged
		}
	}
}

func (v *verifier) total(batch []eris.Visit, maybe []bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.Blocks += int64(len(batch))
	v.Bytes += bytesOf(batch)
	for _, exists := range maybe {
		if !exists {
			v.Lost++
		}
	}
}

// mend copies blocks from one store to another. A failure is that store's alone.
func (w *verifyWorker) mend(ctx context.Context, h, from *Health, visits []eris.Visit) {
	w.mu.Lock()
	givenUp := h.Unwritable != nil
	w.mu.Unlock()
	if givenUp {
		return
	}
	var sound []eris.Block
	for _, b := range w.buffer.fetch(ctx, watched{w.verifier, from}, visits) {
		if b.Err == nil {
			sound = append(sound, b)
		}
	}
	if len(sound) == 0 {
		return
	}
	err := h.Store.Put(ctx, sound)
	var after []eris.Block
	if err == nil {
		after = w.buffer.fetch(ctx, watched{w.verifier, h}, visits)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	mended := 0
	for _, b := range after {
		if b.Err == nil {
			delete(h.Faults, b.Ref)
			mended++
		}
	}
	h.Repaired += int64(mended)
	if err != nil {
		h.Unwritable = fmt.Errorf("cannot repair it: %w", err)
	}
}
