package bundle

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/files/durable"
)

// Put implements [eris.Putter]. The blocks reach the bundle at the next Sync,
// where they replace damaged copies. While another Store is adding to the
// bundle, the error wraps store.ErrBusy.
func (s *Store) Put(ctx context.Context, blocks []eris.Block) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.usable(ctx); err != nil {
		return err
	}
	for _, b := range blocks {
		if !eris.BlockSize(len(b.Data)).Valid() {
			return fmt.Errorf("%w: no block is %d bytes long", eris.ErrDamaged, len(b.Data))
		}
		if s.holds(b) {
			continue
		}
		if err := s.startDraft(); err != nil {
			return err
		}
		if len(s.current.blocks)+len(s.current.references)+len(s.draft.blocks) >= maxEntries {
			return fmt.Errorf("%s is full: a bundle holds up to %d blocks", s.name, maxEntries)
		}
		if err := s.draft.put(b.Ref, b.Data); err != nil {
			return err
		}
	}
	return nil
}

// holds reports whether the store has these very bytes.
func (s *Store) holds(b eris.Block) bool {
	_, drafted := s.draft.find(b.Ref)
	if _, kept := s.current.find(b.Ref); !kept && !drafted {
		return false
	}
	stored := eris.Block{Ref: b.Ref, Data: make([]byte, len(b.Data))}
	return s.get(&stored) == nil && bytes.Equal(stored.Data, b.Data)
}

// AddCapability puts c into the bundle at the next Sync, so that whoever has the
// file can read the content. The file is then readable by its owner alone.
// ERIS 0.1 capabilities have no CBOR form, and are refused.
func (s *Store) AddCapability(c eris.Capability) error {
	if _, err := c.MarshalCBOR(); err != nil {
		return fmt.Errorf("%s cannot hold this key, so pass it on beside the bundle: %w", s.name, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended != nil || slices.Contains(s.current.capabilities, c) {
		return s.ended
	}
	if err := s.startDraft(); err != nil {
		return err
	}
	if len(s.current.capabilities)+len(s.draft.capabilities) >= maxCapabilities {
		return fmt.Errorf("%s is full: a bundle holds up to %d capabilities", s.name, maxCapabilities)
	}
	s.draft.addCapability(c)
	return nil
}

func (s *Store) startDraft() error {
	if s.draft != nil {
		return nil
	}
	d, err := newDraft(s.path)
	if err != nil {
		return err
	}
	// Another writer may have finished since the store was opened.
	if err := s.current.refresh(s.path); err != nil {
		return errors.Join(err, d.discard())
	}
	s.draft = d
	return nil
}

func (s *Store) dropDraft() error {
	d := s.draft
	if d == nil {
		return nil
	}
	s.draft = nil
	return d.discard()
}

// Sync replaces the bundle, in one step, by one that also holds what was added.
// It copies what the bundle held before, so call it seldom.
func (s *Store) Sync(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended != nil || s.draft == nil {
		return s.ended
	}
	if err := s.carryOver(ctx); err != nil {
		return err
	}
	if err := s.replace(); err != nil {
		// The draft is lost, so a second Sync must not succeed.
		s.ended = fmt.Errorf("writing %s: %w", s.name, err)
	}
	return errors.Join(s.ended, s.dropDraft())
}

// carryOver copies the old blocks into the draft, in the order of the file.
func (s *Store) carryOver(ctx context.Context) error {
	old := slices.Clone(s.current.blocks)
	slices.SortFunc(old, func(a, b entry) int { return cmp.Compare(a.at, b.at) })
	buffer := make([]byte, maxBlockSize)
	for _, e := range old {
		if err := ctx.Err(); err != nil {
			return err
		}
		if _, replaced := s.draft.find(e.ref); replaced {
			continue
		}
		if err := s.current.read(e.extent, buffer[:e.size]); err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
		if err := s.draft.put(e.ref, buffer[:e.size]); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) replace() error {
	x, err := s.draft.finish(s.current)
	if err != nil {
		return err
	}
	// Windows does not rename over a file that is open.
	if err := s.current.close(); err != nil {
		return err
	}
	if err := durable.Rename(s.draft.file.Name(), s.path); err != nil {
		return err
	}
	s.current, err = openUnindexed(s.path)
	s.current.index = x
	return err
}
