package storetest

import (
	"context"
	"io"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/erisfs/erisfs/eris"
)

// Noise returns endless bytes that do not compress, the same for each seed.
func Noise(seed byte) io.Reader { return rand.NewChaCha8([32]byte{seed}) }

// A Link is a store behind a network, for tests under testing/synctest. Each
// request waits for the delay. Replies then share the bandwidth, a few blocks at a time.
type Link struct {
	*Memory
	Delay time.Duration
	// Megabits is the bandwidth in Mbit/s. Zero is no limit.
	Megabits float64
	// Batch is how many neighbouring blocks one request can carry, as in a range of
	// a pack. Zero means 1.
	Batch int

	mu       sync.Mutex // guards the rest
	freeAt   time.Time
	requests int
	bytes    int64
}

// linkChunk is how many blocks of one reply are in the link's queue at once.
const linkChunk = 8

// BatchSize implements store.Batcher.
func (l *Link) BatchSize() int { return max(l.Batch, 1) }

// Get makes a request for each run of neighbouring blocks, all at once.
func (l *Link) Get(ctx context.Context, blocks []eris.Block) {
	var requests sync.WaitGroup
	for len(blocks) > 0 {
		n, next := 1, blocks[0].At
		next.Index++
		for ; n < min(len(blocks), l.BatchSize()) && blocks[n].At == next; next.Index++ {
			n++
		}
		run := blocks[:n]
		blocks = blocks[n:]
		requests.Go(func() { l.request(ctx, run) })
	}
	requests.Wait()
}

func (l *Link) request(ctx context.Context, run []eris.Block) {
	l.mu.Lock()
	l.requests++
	l.mu.Unlock()
	wait(ctx, l.Delay)
	for left := len(run); left > 0 && ctx.Err() == nil; left -= linkChunk {
		wait(ctx, l.enqueue(min(left, linkChunk)*len(run[0].Data)))
	}
	l.Memory.Get(ctx, run)
}

// enqueue returns how long it takes until some more bytes have passed.
func (l *Link) enqueue(bytes int) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.bytes += int64(bytes)
	if l.Megabits == 0 {
		return 0
	}
	took := max(time.Until(l.freeAt), 0) + time.Duration(float64(bytes)*8e3/l.Megabits)
	l.freeAt = time.Now().Add(took)
	return took
}

func wait(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// Requests counts the requests so far.
func (l *Link) Requests() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.requests
}

// Bytes counts the bytes of the replies so far.
func (l *Link) Bytes() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.bytes
}
