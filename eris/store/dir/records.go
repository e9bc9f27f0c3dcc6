package dir

import (
	"context"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object/records"
)

// Record implements store.Recorder.
func (s *Store) Record(ctx context.Context, id store.RecordID) ([]byte, error) {
	return records.Read(ctx, objects{s}, id)
}

// CreateRecord implements store.Recorder. It needs a filesystem with hard links.
func (s *Store) CreateRecord(ctx context.Context, id store.RecordID, data []byte) error {
	return records.Create(ctx, objects{s}, id, data)
}
