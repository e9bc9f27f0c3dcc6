package storetest

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/erisfs/erisfs/eris"
)

// A Hook runs before a Memory reads or writes a block, with no lock held. It
// may wait. An error from it becomes the outcome for that block.
type Hook func(ctx context.Context, ref eris.Reference) error

// Memory is a store.Store in memory that counts its use and fails on request.
type Memory struct {
	mu           sync.Mutex // guards all fields
	blocks       map[eris.Reference][]byte
	getsOf       map[eris.Reference]int
	gets, puts   int
	onGet, onPut Hook
}

// NewMemory returns a store that holds the given blocks.
func NewMemory(blocks ...eris.Block) *Memory {
	m := &Memory{blocks: map[eris.Reference][]byte{}, getsOf: map[eris.Reference]int{}}
	for _, b := range blocks {
		m.Set(b.Ref, b.Data)
	}
	return m
}

// OnGet sets the hook for reads; nil removes it.
func (m *Memory) OnGet(hook Hook) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.onGet = hook
}

// OnPut sets the hook for writes; nil removes it.
func (m *Memory) OnPut(hook Hook) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.onPut = hook
}

// Get implements eris.Getter.
func (m *Memory) Get(ctx context.Context, blocks []eris.Block) {
	for i := range blocks {
		blocks[i].Err = m.get(ctx, &blocks[i])
	}
}

func (m *Memory) get(ctx context.Context, b *eris.Block) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	m.mu.Lock()
	m.gets++
	m.getsOf[b.Ref]++
	hook := m.onGet
	m.mu.Unlock()
	if hook != nil {
		if err := hook(ctx, b.Ref); err != nil {
			return err
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	data, ok := m.blocks[b.Ref]
	if !ok {
		return fmt.Errorf("%w: %s", eris.ErrMissing, b.Ref)
	}
	if len(data) > len(b.Data) {
		return fmt.Errorf("%w: %s is %d bytes long", eris.ErrDamaged, b.Ref, len(data))
	}
	b.Data = b.Data[:copy(b.Data, data)]
	return nil
}

// Put implements eris.Putter.
func (m *Memory) Put(ctx context.Context, blocks []eris.Block) error {
	for _, b := range blocks {
		if err := ctx.Err(); err != nil {
			return err
		}
		m.mu.Lock()
		m.puts++
		hook := m.onPut
		m.mu.Unlock()
		if hook != nil {
			if err := hook(ctx, b.Ref); err != nil {
				return err
			}
		}
		m.Set(b.Ref, b.Data)
	}
	return nil
}

// Has reports which blocks are held.
func (m *Memory) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	found := make([]bool, len(refs))
	for i, ref := range refs {
		_, found[i] = m.blocks[ref]
	}
	return found, nil
}

// Sync does nothing.
func (m *Memory) Sync(context.Context) error { return nil }

// Close does nothing: the blocks stay.
func (m *Memory) Close() error { return nil }

func (m *Memory) String() string { return "memory" }

// Set stores any bytes under a reference, which is how a test damages a block.
func (m *Memory) Set(ref eris.Reference, data []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.blocks[ref] = bytes.Clone(data)
}

// Delete removes a block and returns its bytes.
func (m *Memory) Delete(ref eris.Reference) []byte {
	m.mu.Lock()
	defer m.mu.Unlock()
	data := m.blocks[ref]
	delete(m.blocks, ref)
	return data
}

// Refs returns the references of all blocks held, sorted.
func (m *Memory) Refs() []eris.Reference {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.SortedFunc(maps.Keys(m.blocks), func(a, b eris.Reference) int { return bytes.Compare(a[:], b[:]) })
}

// Len returns how many blocks are held.
func (m *Memory) Len() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.blocks)
}

// Gets returns how many blocks have been asked for, repeats included.
func (m *Memory) Gets() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.gets
}

// GetsOf returns how often one block has been asked for.
func (m *Memory) GetsOf(ref eris.Reference) int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.getsOf[ref]
}

// Puts returns how many blocks have been offered, repeats included.
func (m *Memory) Puts() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.puts
}
