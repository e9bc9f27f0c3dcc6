package blockserver

import (
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/erisfs/erisfs/internal/wire/blockwire"
)

const (
	// batchMemory bounds the buffers of all running batch requests.
	batchMemory = 256 << 20
	// localRun is the number of blocks that go from disk to socket at a time.
	localRun = 16
	// maxWait is how long a request waits for its turn before it is turned away.
	maxWait = 10 * time.Second
)

var errBusy = errors.New("the server is busy, or garbage is being collected in its store; try again")

// buffers lends memory to requests.
type buffers struct {
	blocks int // in a batch's buffer
	free   *semaphore.Weighted
	batch  sync.Pool
	single sync.Pool
}

func newBuffers(remote bool) *buffers {
	b := &buffers{blocks: localRun}
	if remote {
		b.blocks = blockwire.MaxBlocks
	}
	b.free = semaphore.NewWeighted(int64(batchMemory / (b.blocks * blockwire.SlotSize)))
	b.batch.New = func() any { return blockwire.NewBuffer(b.blocks) }
	b.single.New = func() any { return blockwire.NewBuffer(1) }
	return b
}

func (b *buffers) take(ctx context.Context) (*blockwire.Buffer, error) {
	if !b.free.TryAcquire(1) {
		ctx, cancel := context.WithTimeout(ctx, maxWait)
		defer cancel()
		if b.free.Acquire(ctx, 1) != nil {
			return nil, errBusy
		}
	}
	return b.batch.Get().(*blockwire.Buffer), nil
}

func (b *buffers) giveBack(buffer *blockwire.Buffer) {
	b.batch.Put(buffer)
	b.free.Release(1)
}
