// Package records keeps the records of a store.Recorder as objects, each under the
// name that store.RecordID.Path gives. Every store that lies on objects uses it.
package records

import (
	"context"
	"fmt"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
)

// Read implements store.Recorder.Record, in one attempt.
func Read(ctx context.Context, objects object.Reader, id store.RecordID) ([]byte, error) {
	return object.Read(ctx, objects, object.Name(id.Path()), object.Range{Length: object.ToEnd, Fresh: true}, store.MaxRecordSize)
}

// Create implements store.Recorder.CreateRecord.
func Create(ctx context.Context, objects object.Store, id store.RecordID, data []byte) error {
	if len(data) > store.MaxRecordSize {
		return fmt.Errorf("a record of %d bytes is longer than %d", len(data), store.MaxRecordSize)
	}
	return objects.Create(ctx, object.Name(id.Path()), data)
}

// ListSeries implements store.Collector.ListSeries.
func ListSeries(ctx context.Context, objects object.Store) ([]store.Series, error) {
	var all []store.Series
	seen := map[store.Series]bool{}
	err := objects.List(ctx, store.RecordDir, func(info object.Info) error {
		if id, err := store.ParseRecordPath(string(info.Name)); err == nil && !seen[id.Series] {
			seen[id.Series] = true
			all = append(all, id.Series)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}
