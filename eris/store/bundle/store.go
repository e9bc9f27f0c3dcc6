package bundle

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"sync"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// Store is a bundle as a [store.Store]. Any number of processes may read a
// bundle, and one at a time may add to it. A reader goes on seeing the bundle
// as it was when opened.
type Store struct {
	name string
	path string // absolute, and not a symlink

	mu      sync.RWMutex // guards the rest
	current edition
	draft   *draft // nil until something is added
	ended   error  // why the store is of no more use
}

var _ store.Store = (*Store)(nil)

// Open opens the bundle at path. It reads the whole file only if the blocks
// there are not in maps, since it must then hash them.
func Open(path string) (*Store, error) {
	current, err := openEdition(path)
	if err != nil {
		return nil, err
	}
	return newStore(path, current)
}

// Create is like Open, but the bundle need not exist: it appears at the first
// Sync that has something to write.
func Create(path string) (*Store, error) {
	s, err := Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return newStore(path, edition{})
	}
	return s, err
}

func newStore(name string, current edition) (*Store, error) {
	path, err := filepath.Abs(name)
	if err != nil {
		return nil, errors.Join(err, current.close())
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	return &Store{name: name, path: path, current: current}, nil
}

// Get implements [eris.Getter]. It also finds blocks that await a Sync.
func (s *Store) Get(ctx context.Context, blocks []eris.Block) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for i := range blocks {
		b := &blocks[i]
		if b.Err = s.usable(ctx); b.Err == nil {
			b.Err = s.get(b)
		}
	}
}

func (s *Store) get(b *eris.Block) error {
	read := s.draft.read
	at, ok := s.draft.find(b.Ref)
	if !ok {
		read = s.current.read
		at, ok = s.current.find(b.Ref)
	}
	if !ok {
		return fmt.Errorf("%w: %s", eris.ErrMissing, b.Ref)
	}
	if int(at.size) > len(b.Data) {
		return fmt.Errorf("%w: %s is %d bytes long", eris.ErrDamaged, b.Ref, at.size)
	}
	switch err := read(at, b.Data[:at.size]); {
	case errors.Is(err, ErrMalformed):
		return fmt.Errorf("%w: %s: %w", eris.ErrDamaged, b.Ref, err)
	case err != nil:
		return fmt.Errorf("%w: %w", eris.ErrUnreachable, err)
	}
	b.Data = b.Data[:at.size]
	return nil
}

// Has implements [store.Store]. A reference without its block does not count.
func (s *Store) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if err := s.usable(ctx); err != nil {
		return nil, err
	}
	has := make([]bool, len(refs))
	for i, ref := range refs {
		_, has[i] = s.draft.find(ref)
		if !has[i] {
			_, has[i] = s.current.find(ref)
		}
	}
	return has, nil
}

func (s *Store) usable(ctx context.Context) error {
	if s.ended != nil {
		return s.ended
	}
	return ctx.Err()
}

// Close discards whatever was added since the last Sync.
func (s *Store) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ended = fmt.Errorf("%w: %s: %w", eris.ErrUnreachable, s.name, fs.ErrClosed)
	return errors.Join(s.dropDraft(), s.current.close())
}

// String returns the path as it was given.
func (s *Store) String() string { return s.name }
