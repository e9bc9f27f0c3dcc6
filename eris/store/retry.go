package store

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store/internal/fetch"
	"github.com/erisfs/erisfs/internal/wire/retry"
	"github.com/erisfs/erisfs/internal/wire/storeerr"
)

// DefaultTimeout is how long a store may give nothing before a call fails.
const DefaultTimeout = 30 * time.Second

// RetryOptions says how long to keep asking a store.
type RetryOptions struct {
	// Timeout bounds the time that a call goes without progress, over all its
	// attempts. Zero means DefaultTimeout.
	Timeout time.Duration
	// Log, if not nil, gets one line for each outage of a store.
	Log *slog.Logger
}

func (o RetryOptions) timeout() time.Duration { return cmp.Or(o.Timeout, DefaultTimeout) }

const (
	// putPiece bytes go to the store in one call, which has the whole timeout.
	putPiece = 1 << 20
	// putsAtOnce is the most pieces in flight.
	putsAtOnce = 32
	// hasPiece references are asked about in one call.
	hasPiece = 4096
	// syncTimeouts is how many timeouts a server may take to flush its disk.
	syncTimeouts = 10
)

// Retry wraps a remote store. It checks what is read, and repeats with back-off
// a call that met no answer or wrong bytes. It leaves a store alone for as long
// as a [BusyError] asks, up to a minute.
func Retry(s Store, o RetryOptions) Store {
	reads := NewMirrors([]Store{s}, o)
	return &retrying{
		Store: s, reads: reads, remote: reads.remotes[0],
		gate: gate{window: fetch.Window{Size: putPiece, Min: putPiece, Max: putsAtOnce * putPiece}},
	}
}

type retrying struct {
	Store
	reads  *Mirrors
	remote *remote
	gate   gate
}

func (r *retrying) Unwrap() Store { return r.Store }

func (r *retrying) Get(ctx context.Context, blocks []eris.Block) { r.reads.Get(ctx, blocks) }

func (r *retrying) Put(ctx context.Context, blocks []eris.Block) error {
	pieces, piecesCtx := errgroup.WithContext(ctx)
	for len(blocks) > 0 {
		n, bytes := 0, 0
		// The slack lets a few tree nodes travel with a full piece of leaves.
		for n < len(blocks) && (bytes < putPiece || len(blocks)-n <= 4) {
			n, bytes = n+1, bytes+len(blocks[n].Data)
		}
		piece := blocks[:n]
		blocks = blocks[n:]
		if err := r.gate.enter(piecesCtx, bytes); err != nil {
			pieces.Go(func() error { return err })
			break
		}
		pieces.Go(func() error {
			start := time.Now()
			err := r.repeat(piecesCtx, 0, func(ctx context.Context) error { return r.Store.Put(ctx, piece) })
			r.gate.leave(bytes, time.Since(start), err)
			return err
		})
	}
	return pieces.Wait()
}

func (r *retrying) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	all := make([]bool, 0, len(refs))
	// Without batches each reference is a request, so fewer fit in the timeout.
	for piece := range slices.Chunk(refs, min(hasPiece, 512*r.remote.batchSize())) {
		var found []bool
		err := r.repeat(ctx, 0, func(ctx context.Context) (err error) {
			found, err = r.Store.Has(ctx, piece)
			return err
		})
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}

func (r *retrying) Sync(ctx context.Context) error {
	return r.repeat(ctx, syncTimeouts*r.reads.timeout, r.Store.Sync)
}

func (r *retrying) Close() error {
	r.reads.Close()
	return r.Store.Close()
}

// repeat calls do until the store answers or the timeout has passed. Each attempt
// may take at least minAttempt.
func (r *retrying) repeat(ctx context.Context, minAttempt time.Duration, do func(context.Context) error) error {
	policy := retry.Policy{Timeout: r.reads.timeout, MinAttempt: minAttempt, NeverAnswered: r.remote.neverAnswered}
	err := retry.Do(ctx, r.Store, policy, func(attempt context.Context) error { return r.remote.call(attempt, do) })
	if storeerr.Transient(err) {
		r.remote.logOutage(err)
	}
	return err
}
