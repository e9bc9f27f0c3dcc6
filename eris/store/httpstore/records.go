package httpstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

// Record implements store.Recorder, for erisfs serve and static hosts alike.
func (s *Store) Record(ctx context.Context, id store.RecordID) ([]byte, error) {
	data, err := s.record(ctx, id)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s, err)
	}
	return data, nil
}

func (s *Store) record(ctx context.Context, id store.RecordID) ([]byte, error) {
	got, err := s.read(ctx, objectRequest(object.Name(id.Path())), object.Range{Length: object.ToEnd, Fresh: true})
	switch {
	case got.status == http.StatusUnauthorized:
		// Unlike 403, no host says this of what it lacks.
		return nil, fmt.Errorf("%w: %w: %w", eris.ErrUnreachable, store.ErrDenied, store.ErrMisconfigured)
	case got.status == http.StatusBadRequest:
		// A server that knows only the ERIS protocol may say this of other paths.
		return nil, eris.ErrMissing
	case err != nil:
		return nil, err
	}
	defer got.Close()
	data, err := io.ReadAll(io.LimitReader(got, store.MaxRecordSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > store.MaxRecordSize {
		return nil, fmt.Errorf("%w: %s is too long for a record", eris.ErrDamaged, id.Path())
	}
	return data, nil
}

// CreateRecord implements store.Recorder, for erisfs serve alone: another server
// that takes a PUT may overwrite what is there.
func (s *Store) CreateRecord(ctx context.Context, id store.RecordID, data []byte) error {
	resp, err := s.do(ctx, request{method: http.MethodHead, path: "/" + id.Path()})
	if err != nil {
		return err
	}
	resp.Body.Close()
	if resp.StatusCode >= http.StatusBadRequest && resp.StatusCode != http.StatusNotImplemented {
		if err := webclient.Refusal(resp); errors.Is(err, eris.ErrUnreachable) {
			return err
		}
	}
	if resp.Header.Get(blockwire.HeaderVersions) == "" {
		return fmt.Errorf("%w: over HTTP only `erisfs serve` takes them; publish to a directory and upload that", store.ErrNoRecords)
	}
	resp, err = s.do(ctx, request{method: http.MethodPut, path: blockwire.PathRecords + id.Path(), body: data})
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	switch resp.StatusCode {
	case http.StatusCreated:
		return nil
	case http.StatusPreconditionFailed:
		return store.ErrExists
	case http.StatusNotImplemented:
		return fmt.Errorf("the server's own %w", store.ErrNoRecords)
	case http.StatusBadRequest, http.StatusConflict:
		return fmt.Errorf("the server refused the revision as unsigned, or as not continuing its history (%d)", resp.StatusCode)
	}
	return s.refusal(resp)
}
