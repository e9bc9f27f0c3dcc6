package dir

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object/layout"
)

// errNoBlock means that a block's name leads to a file that is too long, or not regular.
var errNoBlock = errors.New("not a block of the expected size")

// Get reads blocks straight into their buffers. Neither a hit nor a miss
// allocates on Linux.
func (s *Store) Get(ctx context.Context, blocks []eris.Block) {
	if err := ctx.Err(); err != nil {
		failAll(blocks, err)
		return
	}
	if missed := s.getOnce(blocks); missed && s.refresh() {
		s.getOnce(blocks)
	}
}

// getOnce reports whether the open directory lacked any of the blocks.
func (s *Store) getOnce(blocks []eris.Block) (missed bool) {
	r, err := s.enter()
	if err != nil {
		failAll(blocks, s.readError(err))
		return false
	}
	defer s.leave()
	for i := range blocks {
		b := &blocks[i]
		n, err := s.find(&b.Ref, func(file name) (int, error) { return r.read(&file, b.Data) })
		if err == nil && !eris.BlockSize(n).Valid() {
			err = errNoBlock
		}
		if err != nil {
			b.Err = s.readError(err)
			missed = missed || errors.Is(err, fs.ErrNotExist)
			continue
		}
		b.Data, b.Err = b.Data[:n], nil
	}
	return missed
}

// find calls try with the block's name in each layout until a file exists,
// starting with the layout of the last hit.
func (s *Store) find(ref *eris.Reference, try func(name) (int, error)) (int, error) {
	first := Layout(s.lastHit.Load())
	for i := range Layout(layout.Count) {
		l := (first + i) % layout.Count
		var file name
		file.set(l, ref)
		n, err := try(file)
		if err == nil && i > 0 {
			s.lastHit.Store(int32(l))
		}
		if s.options.CheapMisses || !errors.Is(err, fs.ErrNotExist) {
			return n, err
		}
	}
	return 0, fs.ErrNotExist
}

func (s *Store) readError(err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return s.errMissing
	case errors.Is(err, errNoBlock):
		return fmt.Errorf("%w in %s: %w", eris.ErrDamaged, s.path, err)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w: %w", s.errMissing, store.ErrDenied)
	default:
		return fmt.Errorf("%w: %s: %w", eris.ErrUnreachable, s.path, err)
	}
}

func failAll(blocks []eris.Block, err error) {
	for i := range blocks {
		blocks[i].Err = err
	}
}

// Has reports which blocks have a file of a valid size. Unless the store is
// read-only, they are then safe from clean-up until Close.
func (s *Store) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	found := make([]bool, len(refs))
	if s.absent() {
		return found, nil
	}
	s.refresh()
	if !s.options.ReadOnly {
		// Someone who cannot make the lock file cannot write blocks either.
		if err := s.hold(ctx, false); err != nil && ctx.Err() != nil {
			return nil, err
		}
	}
	r, err := s.enter()
	if err != nil {
		return nil, s.readError(err)
	}
	defer s.leave()
	for i := range refs {
		size, err := s.find(&refs[i], func(file name) (int, error) { return r.size(&file) })
		if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, errNoBlock) {
			return nil, s.readError(err)
		}
		found[i] = err == nil && eris.BlockSize(size).Valid()
	}
	return found, nil
}
