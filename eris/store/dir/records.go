package dir

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/files/durable"
)

// Record implements store.Recorder.
func (s *Store) Record(ctx context.Context, id store.RecordID) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	path := filepath.Join(s.path, id.Path())
	// Opening a FIFO would wait for ever.
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil, s.errMissing
	}
	if err == nil && (!info.Mode().IsRegular() || info.Size() > store.MaxRecordSize) {
		return nil, fmt.Errorf("%w: %s is not a record", eris.ErrDamaged, path)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", eris.ErrUnreachable, err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, store.MaxRecordSize))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", eris.ErrUnreachable, err)
	}
	return data, nil
}

// CreateRecord implements store.Recorder. The record appears by a hard link,
// which unlike a rename fails if the name is taken.
func (s *Store) CreateRecord(ctx context.Context, id store.RecordID, data []byte) error {
	if err := s.createRecord(ctx, id, data); err != nil {
		return fmt.Errorf("writing to %s: %w", s.path, err)
	}
	return nil
}

func (s *Store) createRecord(ctx context.Context, id store.RecordID, data []byte) error {
	if s.options.ReadOnly {
		return store.ErrReadOnly
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	path := filepath.Join(s.path, id.Path())
	series := filepath.Dir(path)
	if err := os.MkdirAll(series, dirMode); err != nil {
		return err
	}
	temp := filepath.Join(series, tempPrefix+rand.Text())
	if err := durable.Create(temp, data, fileMode); err != nil {
		return err
	}
	err := os.Link(temp, path)
	os.Remove(temp)
	switch {
	case errors.Is(err, fs.ErrExist):
		return store.ErrExists
	case errors.Is(err, errors.ErrUnsupported), errors.Is(err, syscall.EPERM):
		return fmt.Errorf("%w: its filesystem has no hard links", store.ErrNoRecords)
	case err != nil:
		return err
	}
	return errors.Join(durable.SyncDir(series), durable.SyncDir(filepath.Dir(series)), durable.SyncDir(s.path))
}
