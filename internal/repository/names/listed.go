package names

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
)

// listed is the records of a store that can be listed. It is a name.Lister.
type listed struct {
	store.Recorder
	objects object.Store
	timeout time.Duration
}

// sizes returns the length of each revision's file, by number. It is empty if
// the store refuses to be listed, as public buckets do.
func (l listed) sizes(ctx context.Context, series store.Series) (map[uint64]int64, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	stalled := time.AfterFunc(l.timeout, func() { cancel(fmt.Errorf("%w: it gave no answer in %s", eris.ErrUnreachable, l.timeout)) })
	defer stalled.Stop()
	sizes := map[uint64]int64{}
	err := l.objects.List(ctx, object.Name(store.RecordDir+"/"+series.String()), func(o object.Info) error {
		stalled.Reset(l.timeout)
		if id, err := store.ParseRecordPath(string(o.Name)); err == nil && id.Number <= name.MaxRevisions {
			sizes[id.Number] = o.Size
		}
		return nil
	})
	if err != nil && !errors.Is(err, store.ErrDenied) && !errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("listing revisions: %w", cmp.Or(context.Cause(ctx), err))
	}
	return sizes, nil
}

func (l listed) Highest(ctx context.Context, series store.Series) (highest uint64, err error) {
	sizes, err := l.sizes(ctx, series)
	for number := range sizes {
		highest = max(highest, number)
	}
	return highest, err
}

// checkListing refuses a store whose listing shows a gap, or an empty revision.
func (r *Reader) checkListing(ctx context.Context, s store.Store, recorder store.Recorder) error {
	l, ok := recorder.(listed)
	if !ok {
		return nil
	}
	sizes, err := l.sizes(ctx, r.spec.Key.Series())
	if err != nil {
		return err
	}
	for number := uint64(1); number <= uint64(len(sizes)); number++ {
		if sizes[number] == 0 {
			return r.explain(fmt.Errorf("%w: revision %d is missing or empty in %s", name.ErrGap, number, s))
		}
	}
	return nil
}

// Unsound returns the number of a damaged revision that a store lists above the
// newest sound one of any store, or 0.
func (r *Reader) Unsound(ctx context.Context, s store.Store) (uint64, error) {
	recorder, _ := r.recorder(s) // Audit tells of a store without records.
	l, ok := recorder.(listed)
	if !ok {
		return 0, nil
	}
	highest, err := l.Highest(ctx, r.spec.Key.Series())
	if err != nil || highest <= r.Newest() {
		return 0, err
	}
	_, err = name.Fetch(ctx, l, store.RecordID{Series: r.spec.Key.Series(), Number: highest})
	if errors.Is(err, name.ErrInvalid) {
		return highest, nil
	}
	return 0, err
}
