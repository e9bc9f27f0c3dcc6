package s3

import (
	"bytes"
	"context"
	"fmt"
	"net/http"

	"github.com/minio/minio-go/v7"

	"github.com/erisfs/erisfs/eris/store"
)

// probePath is an object that exists only to be refused a second creation.
const probePath = store.RecordDir + "/.probe"

// Record returns a record.
func (s *Store) Record(ctx context.Context, id store.RecordID) ([]byte, error) {
	var opts minio.GetObjectOptions
	opts.Set("Cache-Control", "no-cache")
	data := make([]byte, store.MaxRecordSize)
	if err := s.persist(ctx, s.download(s.at.prefix+id.Path(), opts, &data)); err != nil {
		return nil, deniedAsMissing(err)
	}
	return data, nil
}

// CreateRecord makes a record with a conditional write. It returns
// store.ErrNoRecords, and writes no record, if the server lacks those.
func (s *Store) CreateRecord(ctx context.Context, id store.RecordID, data []byte) error {
	if len(data) > store.MaxRecordSize {
		return fmt.Errorf("a record of %d bytes is longer than %d", len(data), store.MaxRecordSize)
	}
	if err := s.checkConditional(ctx); err != nil {
		return err
	}
	attempts, err := s.create(ctx, id.Path(), data)
	if !hasStatus(err, http.StatusPreconditionFailed) {
		return err
	}
	if attempts > 1 {
		// An attempt whose answer was lost may have been the winner.
		if stored, err := s.Record(ctx, id); err != nil || bytes.Equal(stored, data) {
			return err
		}
	}
	return store.ErrExists
}

// create uploads an object on condition that there is none.
func (s *Store) create(ctx context.Context, path string, data []byte) (attempts int, err error) {
	var opts minio.PutObjectOptions
	opts.SetMatchETagExcept("*")
	upload := s.upload(s.at.prefix+path, data, opts)
	err = s.persist(ctx, func(ctx context.Context, client minio.Core) error {
		attempts++
		return upload(ctx, client)
	})
	return attempts, err
}

// checkConditional makes sure that the server refuses to create an object twice.
// Many ignore the condition, and would let one revision overwrite another.
func (s *Store) checkConditional(ctx context.Context) error {
	s.mu.Lock()
	known := s.conditional
	s.mu.Unlock()
	if known {
		return nil
	}
	var err error
	for i := 0; i < 2 && err == nil; i++ {
		_, err = s.create(ctx, probePath, []byte("erisfs probe 1\n"))
	}
	if err == nil || hasStatus(err, http.StatusNotImplemented) {
		return fmt.Errorf("%w: the server does not honour If-None-Match, so racing writers would overwrite each other", store.ErrNoRecords)
	}
	if !hasStatus(err, http.StatusPreconditionFailed) {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.conditional = true
	return nil
}
