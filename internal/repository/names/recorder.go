package names

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/wire/retry"
)

// maxAttempts is low, so that a mirror that is down delays a name by under a second.
const maxAttempts = 5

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
	policy := retry.Policy{Timeout: cmp.Or(timeout, store.DefaultTimeout), MaxAttempts: maxAttempts}
	retried := retryingRecorder{recorder, s, policy}
	if objects, ok := object.StoreOf(s); ok {
		return listed{retried, objects, policy.Timeout}, nil
	}
	return retried, nil
}

// A retryingRecorder gives records the retries and the timeout that wrappers give blocks.
type retryingRecorder struct {
	inner  store.Recorder
	store  fmt.Stringer
	policy retry.Policy
}

func (r retryingRecorder) Record(ctx context.Context, id store.RecordID) (data []byte, err error) {
	err = retry.Do(ctx, r.store, r.policy, func(ctx context.Context) error {
		data, err = r.inner.Record(ctx, id)
		return err
	})
	return data, err
}

// CreateRecord may find the record of its own earlier attempt, which
// name.Append takes for success.
func (r retryingRecorder) CreateRecord(ctx context.Context, id store.RecordID, data []byte) error {
	return retry.Do(ctx, r.store, r.policy, func(ctx context.Context) error { return r.inner.CreateRecord(ctx, id, data) })
}
