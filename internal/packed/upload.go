package packed

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"maps"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/packed/format"
)

// This many packs are written while the next one fills. Each takes 40 MiB.
const localUploads, remoteUploads = 2, 3

// uploads are the packs that are being written.
type uploads struct {
	atOnce int64
	turns  *semaphore.Weighted
	// ctx ends with the first failure, or when the Writer is closed.
	ctx  context.Context
	fail context.CancelCauseFunc

	mu      sync.Mutex // guards buffers
	buffers [][]byte
}

func (u *uploads) init(local bool) {
	u.atOnce = remoteUploads
	if local {
		u.atOnce = localUploads
	}
	u.turns = semaphore.NewWeighted(u.atOnce)
	u.ctx, u.fail = context.WithCancelCause(context.Background())
}

func (u *uploads) failure() error { return context.Cause(u.ctx) }

// wait returns when no pack is being written.
func (u *uploads) wait(ctx context.Context) error {
	if err := u.turns.Acquire(ctx, u.atOnce); err != nil {
		return err
	}
	u.turns.Release(u.atOnce)
	return u.failure()
}

func (u *uploads) close() {
	u.fail(fmt.Errorf("writing packs: %w", fs.ErrClosed))
	_ = u.wait(context.Background()) // It can only repeat that error.
}

func (u *uploads) borrowBuffer() []byte {
	u.mu.Lock()
	defer u.mu.Unlock()
	if len(u.buffers) == 0 {
		return nil
	}
	buffer := u.buffers[len(u.buffers)-1]
	u.buffers = u.buffers[:len(u.buffers)-1]
	return buffer[:0]
}

func (u *uploads) returnBuffer(buffer []byte) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.buffers = append(u.buffers, buffer)
}

// sendPacks starts to write the packs that are full, or with all every staged block.
func (w *Writer) sendPacks(ctx context.Context, all bool) error {
	for w.uploads.failure() == nil && w.stage.due(all) {
		if err := w.uploads.turns.Acquire(ctx, 1); err != nil {
			return err
		}
		blocks := w.stage.take(all)
		go func() {
			defer w.uploads.turns.Release(1)
			if len(blocks) == 0 {
				return // Another call was quicker.
			}
			if _, err := w.writePack(w.uploads.ctx, blocks); err != nil {
				w.uploads.fail(err)
				return
			}
			w.stage.drop(blocks)
		}()
	}
	return w.uploads.failure()
}

// flush returns once every block that was put is in a pack.
func (w *Writer) flush(ctx context.Context) error {
	if err := w.sendPacks(ctx, true); err != nil {
		return err
	}
	if err := w.uploads.wait(ctx); err != nil {
		return err
	}
	return w.applyPatches(ctx)
}

func (w *Writer) writePack(ctx context.Context, blocks []eris.Block) (format.PackID, error) {
	pack, table := format.AppendPack(w.uploads.borrowBuffer(), blocks)
	defer w.uploads.returnBuffer(pack)
	id := table.ID()
	for w.finder.Condemned(id) {
		table.Resalt()
		id = table.ID()
	}
	if err := w.write(ctx, id.Name(), pack); err != nil {
		return id, err
	}
	w.mu.Lock()
	w.own[id], w.relied[id] = true, true
	w.mu.Unlock()
	return id, w.finder.Add(id, table)
}

// patchBudget bounds the bytes of patches that wait.
const patchBudget = 32 << 20

// patches are sound blocks that are to overwrite damaged ones. A pack is named by
// its table, so the mended pack keeps its name, and every map stays true.
type patches struct {
	applying sync.Mutex // held while they are written
	byRef    map[eris.Reference]patch
	bytes    int
}

type patch struct {
	place format.Place
	data  []byte
}

func (p *patches) add(b eris.Block, place format.Place) {
	if p.byRef == nil {
		p.byRef = map[eris.Reference]patch{}
	}
	if _, known := p.byRef[b.Ref]; !known {
		p.byRef[b.Ref] = patch{place, bytes.Clone(b.Data)}
		p.bytes += len(b.Data)
	}
}

func (w *Writer) applyPatches(ctx context.Context) error {
	w.patches.applying.Lock()
	defer w.patches.applying.Unlock()
	w.mu.Lock()
	due := maps.Clone(w.patches.byRef)
	w.mu.Unlock()
	byPack := map[format.PackID][]patch{}
	for _, p := range due {
		byPack[p.place.Pack] = append(byPack[p.place.Pack], p)
	}
	for id, list := range byPack {
		if err := w.patchPack(ctx, id, list); err != nil {
			return fmt.Errorf("mending %s: %w", id.Name(), err)
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	for ref, p := range due {
		delete(w.patches.byRef, ref)
		w.patches.bytes -= len(p.data)
	}
	return nil
}

func (w *Writer) patchPack(ctx context.Context, id format.PackID, list []patch) error {
	pack, err := w.fetch(ctx, id.Name(), format.MaxPackSize)
	if err != nil {
		return err
	}
	for _, p := range list {
		if p.place.End() > int64(len(pack)) {
			return fmt.Errorf("%w: it was cut short meanwhile", eris.ErrDamaged)
		}
		copy(pack[p.place.Offset:], p.data)
	}
	return w.write(ctx, id.Name(), pack)
}
