package s3

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/minio/minio-go/v7"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
)

// probePath is an object that exists only to be refused a second creation.
const probePath = store.RecordDir + "/.probe"

// Create uses a conditional write, once it has seen that the server honours those.
func (o objects) Create(ctx context.Context, name object.Name, data []byte) error {
	if err := name.Check(); err != nil {
		return err
	}
	if err := o.checkConditional(ctx); err != nil {
		return err
	}
	attempts, err := o.create(ctx, name, data)
	if !hasStatus(err, http.StatusPreconditionFailed) {
		return err
	}
	if attempts == 1 {
		return store.ErrExists
	}
	// An attempt whose answer was lost may have been the winner.
	return o.retry(ctx, func(ctx context.Context) error {
		stored, err := object.Read(ctx, o, name, object.Range{Length: object.ToEnd, Fresh: true}, int64(len(data)))
		if errors.Is(err, eris.ErrDamaged) || err == nil && !bytes.Equal(stored, data) {
			return store.ErrExists
		}
		return err
	})
}

// create uploads an object on condition that there is none.
func (s *Store) create(ctx context.Context, name object.Name, data []byte) (attempts int, err error) {
	var opts minio.PutObjectOptions
	opts.SetMatchETagExcept("*")
	upload := s.upload(name, data, opts)
	err = s.retry(ctx, func(ctx context.Context) error {
		attempts++
		return s.do(ctx, upload)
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
