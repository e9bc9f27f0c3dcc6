// Package batchsize keeps a progress bar moving on a slow link.
//
// Bulk transfers report progress once for each batch, and their workers' batches
// share the link, so on a slow one full batches would show nothing for minutes.
// Smaller batches cost a few round trips at the start, so they are only for work
// that someone watches.
package batchsize

import (
	"sync/atomic"
	"time"
)

const (
	// Max is the number of blocks in a full batch.
	Max = 64
	// Time is how long a paced batch should take.
	Time = 3 * time.Second
	// least keeps a link with a long round trip busy.
	least = 2
)

// A Pacer sizes batches so that each takes about Time. A nil Pacer gives full
// batches. It is safe for concurrent use.
type Pacer struct{ size atomic.Int64 }

// Next returns the number of blocks for the next batch.
func (p *Pacer) Next() int {
	if p == nil {
		return Max
	}
	return int(min(max(p.size.Load(), least), Max))
}

// Observe records how long a batch took.
func (p *Pacer) Observe(blocks int, took time.Duration) {
	if p != nil {
		p.size.Store(int64(blocks) * int64(Time) / int64(max(took, 1)))
	}
}
