package dir

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// listBatch is how many names are read from a directory at a time.
const listBatch = 1024

// List implements store.Collector, for all layouts. It follows no symlink.
func (s *Store) List(ctx context.Context, yield func(store.Listed) error) error {
	return s.list(ctx, "", yield)
}

func (s *Store) list(ctx context.Context, folder string, yield func(store.Listed) error) error {
	d, err := os.Open(filepath.Join(s.path, folder))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	defer d.Close()
	for ctx.Err() == nil {
		entries, err := d.ReadDir(listBatch)
		// Delete removes a folder that it has emptied.
		if errors.Is(err, io.EOF) || errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		for i := 0; err == nil && i < len(entries); i++ {
			err = s.listEntry(ctx, path.Join(folder, entries[i].Name()), entries[i], yield)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (s *Store) listEntry(ctx context.Context, place string, entry fs.DirEntry, yield func(store.Listed) error) error {
	if entry.IsDir() && len(place) <= len("ABC/DEF/GHI") && len(entry.Name()) <= len("ABC") {
		return s.list(ctx, place, yield)
	}
	ref, ok := blockAt(place)
	if !ok || !entry.Type().IsRegular() {
		return nil
	}
	info, err := entry.Info()
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return yield(store.Listed{Ref: ref, Size: info.Size(), Place: place})
}

// blockAt returns the block that some layout puts at a place.
func blockAt(place string) (eris.Reference, bool) {
	if ref, err := eris.ParseReference(path.Base(place)); err == nil {
		return ref, place == Sharded.Path(ref) || place == Flat.Path(ref)
	}
	ref, err := eris.ParseReference(strings.ReplaceAll(place, "/", ""))
	return ref, err == nil && place == Nested.Path(ref)
}

// Delete implements store.Collector. It also removes folders that it empties.
func (s *Store) Delete(ctx context.Context, blocks []store.Listed) error {
	if s.options.ReadOnly {
		return store.ErrReadOnly
	}
	folders := map[string]bool{}
	for _, b := range blocks {
		if err := ctx.Err(); err != nil {
			return err
		}
		if ref, ok := blockAt(b.Place); !ok || ref != b.Ref {
			return &fs.PathError{Op: "delete", Path: b.Place, Err: fs.ErrInvalid}
		}
		if err := os.Remove(filepath.Join(s.path, b.Place)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		folders[path.Dir(b.Place)] = true
	}
	for folder := range folders {
		for folder != "." && os.Remove(filepath.Join(s.path, folder)) == nil {
			folder = path.Dir(folder)
		}
	}
	return nil
}

// ListSeries implements store.Collector.
func (s *Store) ListSeries(context.Context) ([]store.Series, error) {
	entries, err := os.ReadDir(filepath.Join(s.path, store.RecordDir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var found []store.Series
	for _, entry := range entries {
		if series, err := store.ParseSeries(entry.Name()); err == nil {
			found = append(found, series)
		}
	}
	return found, nil
}
