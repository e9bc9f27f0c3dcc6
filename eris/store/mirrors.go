package store

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store/internal/fetch"
	"github.com/erisfs/erisfs/internal/wire/retry"
	"github.com/erisfs/erisfs/internal/wire/storeerr"
)

const (
	// damagedRounds is how often wrong bytes are fetched before they are believed.
	damagedRounds = 3
	// longestTurn bounds the wait for one store while another could be asked.
	longestTurn = 3 * time.Second
)

// Mirrors reads from remote stores that may hold the same blocks. It asks them
// in order, checks each block, and goes round again, with back-off, while a
// store that gave no answer or wrong bytes may yet give the block. A store that
// is down is asked last, until a probe in the background finds it back.
type Mirrors struct {
	remotes []*remote
	timeout time.Duration

	closing context.Context
	stop    context.CancelFunc
	probes  sync.WaitGroup

	mu      sync.Mutex // guards traffic, and the start of probes
	traffic Traffic
}

// Traffic counts what [Mirrors] has asked of its stores.
type Traffic struct {
	// Blocks and Bytes count the sound blocks that arrived.
	Blocks, Bytes int64
	// Requests counts a batch as one, and every attempt.
	Requests int64
	// Errors counts attempts that met no answer or wrong bytes, and reads of
	// blocks that no store has.
	Errors      int64
	LastError   error
	LastErrorAt time.Time
}

// NewMirrors returns Mirrors over at least one store. It does not close them.
func NewMirrors(stores []Store, o RetryOptions) *Mirrors {
	m := &Mirrors{timeout: o.timeout()}
	m.closing, m.stop = context.WithCancel(context.Background())
	for _, s := range stores {
		m.remotes = append(m.remotes, &remote{store: s, log: o.Log})
	}
	return m
}

// Close ends the probes.
func (m *Mirrors) Close() {
	m.mu.Lock()
	m.stop()
	m.mu.Unlock()
	m.probes.Wait()
}

// Traffic returns the counts so far.
func (m *Mirrors) Traffic() Traffic {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.traffic
}

// Get implements eris.Getter. The blocks that it gives have passed eris.Check.
// A block is missing only if every store says so.
func (m *Mirrors) Get(ctx context.Context, blocks []eris.Block) {
	m.get(ctx, blocks, func([]int) {})
}

// get is Get that passes the indices of blocks to settled as soon as their
// outcome is final, so that none waits for the retries of another.
func (m *Mirrors) get(ctx context.Context, blocks []eris.Block, settled func([]int)) {
	s := search{Mirrors: m, blocks: blocks, settled: settled, backoff: retry.NewBackoff(m.timeout)}
	for i := range blocks {
		s.pending = append(s.pending, i)
	}
	s.run(ctx)
}

// order returns the stores that are up, then those that are down.
func (m *Mirrors) order() (all []*remote, up int) {
	if len(m.remotes) == 1 {
		return m.remotes, 1
	}
	var down []*remote
	for _, r := range m.remotes {
		if r.isDown() {
			down = append(down, r)
		} else {
			all = append(all, r)
		}
	}
	return append(all, down...), len(all)
}

// turn is the time that a store gets while another could be asked.
func (m *Mirrors) turn() time.Duration {
	return min(m.timeout/time.Duration(2*len(m.remotes)), longestTurn)
}

// probe asks a store that is down for one block, if it is time to.
func (m *Mirrors) probe(r *remote, like eris.Block) {
	if !r.claimProbe() {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.closing.Err() == nil {
		blocks := []eris.Block{{Ref: like.Ref, Data: make([]byte, len(like.Data)), At: like.At}}
		m.probes.Go(func() {
			attempt := retry.NewBackoff(m.timeout).Start(m.closing, m.turn(), retry.Fixed)
			defer attempt.End()
			_ = m.ask(attempt, r, blocks) // r remembers the outcome
		})
	}
}

// ask makes and counts one attempt. It returns the store's worst fault, if any.
func (m *Mirrors) ask(attempt *retry.Attempt, r *remote, blocks []eris.Block) (fault error) {
	batch := r.batchSize()
	asked := r.get(attempt, blocks)
	var sound, bytes int64
	for i := range blocks {
		switch err := blocks[i].Err; {
		case err == nil:
			sound, bytes = sound+1, bytes+int64(len(blocks[i].Data))
		case errors.Is(err, eris.ErrUnreachable), errors.Is(err, eris.ErrDamaged):
			fault = storeerr.Worse(fault, err)
		}
	}
	if !asked {
		return fault
	}
	if fault != nil {
		m.countError(fault)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.traffic.Blocks += sound
	m.traffic.Bytes += bytes
	m.traffic.Requests += int64((len(blocks) + batch - 1) / batch)
	return fault
}

func (m *Mirrors) countError(err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.traffic.Errors++
	m.traffic.LastError, m.traffic.LastErrorAt = err, time.Now()
}

// mirrorSource is Mirrors as a fetch.Source.
type mirrorSource struct {
	mirrors     *Mirrors
	connections int // for a store that is not Parallel
}

func (s mirrorSource) Fetch(ctx context.Context, blocks []eris.Block, settled func([]int)) {
	s.mirrors.get(ctx, blocks, settled)
}

// Limits returns those of the store that is asked first.
func (s mirrorSource) Limits() fetch.Limits {
	all, _ := s.mirrors.order()
	limits := fetch.Limits{Batch: all[0].batchSize(), Requests: s.connections}
	if p, ok := As[Parallel](all[0].store); ok {
		limits.Requests = cmp.Or(p.Parallelism(), s.connections)
	}
	return limits
}
