package replica

import (
	"sync/atomic"
	"time"
)

const (
	// batchTime is how long a paced batch should take.
	batchTime = 3 * time.Second
	// minBatchSize keeps a link with a long round trip busy.
	minBatchSize = 2
)

// A pacer sizes batches so that each takes about batchTime. Progress is reported
// once for each batch, and the workers' batches share the link, so on a slow one
// full batches would show no progress for minutes. It is safe for concurrent use.
type pacer struct{ size atomic.Int64 }

// next returns the number of blocks for the next batch. A nil pacer gives full batches.
func (p *pacer) next() int {
	if p == nil {
		return batchSize
	}
	return int(min(max(p.size.Load(), minBatchSize), batchSize))
}

// observe records how long a batch took.
func (p *pacer) observe(blocks int, took time.Duration) {
	if p != nil {
		p.size.Store(int64(blocks) * int64(batchTime) / int64(max(took, 1)))
	}
}
