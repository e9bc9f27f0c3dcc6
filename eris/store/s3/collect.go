package s3

import (
	"context"
	"fmt"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/object/layout"
	"github.com/erisfs/erisfs/internal/object/records"
)

// List passes on the objects whose key is the prefix and then a reference.
func (s *Store) List(ctx context.Context, yield func(store.Listed) error) error {
	return objects{s}.List(ctx, "", func(info object.Info) error {
		if ref, err := eris.ParseReference(string(info.Name)); err == nil {
			return yield(store.Listed{Ref: ref, Size: info.Size, Place: s.key(info.Name)})
		}
		return nil
	})
}

// ListSeries returns the series of which the bucket has records.
func (s *Store) ListSeries(ctx context.Context) ([]store.Series, error) {
	return records.ListSeries(ctx, objects{s})
}

// Delete removes blocks, a thousand to a request.
func (s *Store) Delete(ctx context.Context, blocks []store.Listed) error {
	names := make([]object.Name, len(blocks))
	for i, b := range blocks {
		names[i] = layout.Flat.Name(b.Ref)
	}
	if err := (objects{s}).Delete(ctx, names); err != nil {
		return fmt.Errorf("deleting blocks: %w", err)
	}
	return nil
}
