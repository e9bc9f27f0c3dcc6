package s3

import (
	"context"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object/records"
)

// Record returns a record.
func (s *Store) Record(ctx context.Context, id store.RecordID) (data []byte, err error) {
	err = s.retry(ctx, func(ctx context.Context) (err error) {
		data, err = records.Read(ctx, objects{s}, id)
		return err
	})
	return data, err
}

// CreateRecord makes a record with a conditional write. It returns
// store.ErrNoRecords, and writes no record, if the server lacks those.
func (s *Store) CreateRecord(ctx context.Context, id store.RecordID, data []byte) error {
	return records.Create(ctx, objects{s}, id, data)
}
