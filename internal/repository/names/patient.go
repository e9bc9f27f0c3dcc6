package names

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

const (
	attempts     = 4
	firstBackOff = 100 * time.Millisecond
)

func (r *Reader) recorder(s store.Store) (store.Recorder, error) {
	return Recorder(s, r.options.Timeout)
}

// Recorder returns the records of a store, retried within a timeout (0 is 30 s),
// or an error that says it cannot have any.
func Recorder(s store.Store, timeout time.Duration) (store.Recorder, error) {
	recorder, ok := store.As[store.Recorder](s)
	if !ok {
		return nil, fmt.Errorf("%s: %w (directories, S3 and `erisfs serve` can)", s, store.ErrNoRecords)
	}
	return patient{recorder, s, cmp.Or(timeout, store.DefaultTimeout)}, nil
}

// patient gives records the retries and the timeout that wrappers give blocks.
type patient struct {
	inner   store.Recorder
	store   fmt.Stringer
	timeout time.Duration
}

func (p patient) Record(ctx context.Context, id store.RecordID) (data []byte, err error) {
	err = p.retry(ctx, func(ctx context.Context) error {
		data, err = p.inner.Record(ctx, id)
		return err
	})
	return data, err
}

// CreateRecord may find the record of its own earlier attempt, which
// name.Append takes for success.
func (p patient) CreateRecord(ctx context.Context, id store.RecordID, data []byte) error {
	return p.retry(ctx, func(ctx context.Context) error { return p.inner.CreateRecord(ctx, id, data) })
}

func (p patient) retry(ctx context.Context, try func(context.Context) error) error {
	bounded, cancel := context.WithTimeout(ctx, p.timeout)
	defer cancel()
	for attempt, wait := 1, firstBackOff; ; attempt, wait = attempt+1, 2*wait {
		err := try(bounded)
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return ctx.Err()
		case bounded.Err() != nil:
			return fmt.Errorf("%w: %s gave no answer in %s", eris.ErrUnreachable, p.store, p.timeout)
		case attempt == attempts, !errors.Is(err, eris.ErrUnreachable), errors.Is(err, store.ErrMisconfigured):
			return err
		}
		if busy, ok := errors.AsType[*store.BusyError](err); ok {
			wait = max(wait, busy.After)
		}
		select {
		case <-time.After(wait):
		case <-bounded.Done():
			return cmp.Or(ctx.Err(), err)
		}
	}
}
