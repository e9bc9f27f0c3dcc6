package repository

import (
	"context"
	"slices"
	"sync"

	"github.com/erisfs/erisfs/eris"
)

// maxCopies is room for a small change to an archive of a million files.
const maxCopies = 32 << 20

// blockCopies passes blocks on to a store and keeps the first of them, so that the
// index of a new archive need not be fetched back.
type blockCopies struct {
	to eris.Putter

	mu    sync.Mutex // guards all below
	kept  map[eris.Reference][]byte
	bytes int
}

func newBlockCopies(to eris.Putter) *blockCopies {
	return &blockCopies{to: to, kept: map[eris.Reference][]byte{}}
}

func (c *blockCopies) Put(ctx context.Context, blocks []eris.Block) error {
	c.mu.Lock()
	for _, b := range blocks {
		if c.bytes+len(b.Data) <= maxCopies {
			c.kept[b.Ref] = slices.Clone(b.Data)
			c.bytes += len(b.Data)
		}
	}
	c.mu.Unlock()
	return c.to.Put(ctx, blocks)
}

func (c *blockCopies) Get(_ context.Context, blocks []eris.Block) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i := range blocks {
		b := &blocks[i]
		b.Err = eris.ErrMissing
		if data, ok := c.kept[b.Ref]; ok && len(data) <= len(b.Data) {
			b.Data, b.Err = b.Data[:copy(b.Data, data)], nil
		}
	}
}
