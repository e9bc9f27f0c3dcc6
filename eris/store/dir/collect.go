package dir

import (
	"context"
	"io/fs"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/object/layout"
	"github.com/erisfs/erisfs/internal/object/records"
)

// List implements store.Collector, for all layouts. It follows no symlink.
func (s *Store) List(ctx context.Context, yield func(store.Listed) error) error {
	l := lister{top: s.path, enter: layout.MayHoldBlocks, yield: func(file object.Info) error {
		if ref, ok := layout.Block(file.Name); ok {
			return yield(store.Listed{Ref: ref, Size: file.Size, Place: string(file.Name)})
		}
		return nil
	}}
	return l.list(ctx, "", nil)
}

// Delete implements store.Collector. It also removes folders that it empties.
func (s *Store) Delete(ctx context.Context, blocks []store.Listed) error {
	names := make([]object.Name, len(blocks))
	for i, b := range blocks {
		names[i] = object.Name(b.Place)
		if ref, ok := layout.Block(names[i]); !ok || ref != b.Ref {
			return &fs.PathError{Op: "delete", Path: b.Place, Err: fs.ErrInvalid}
		}
	}
	return objects{s}.Delete(ctx, names)
}

// ListSeries implements store.Collector.
func (s *Store) ListSeries(ctx context.Context) ([]store.Series, error) {
	return records.ListSeries(ctx, objects{s})
}
