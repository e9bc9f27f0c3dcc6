package sftp

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/pkg/sftp"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/object/layout"
	"github.com/erisfs/erisfs/internal/object/records"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

// Get reads the blocks in parallel.
func (s *Store) Get(ctx context.Context, blocks []eris.Block) {
	webclient.GetEach(blocks, s.options.Requests, func(b *eris.Block) error {
		data, err := object.Read(ctx, objects{s}, layout.Sharded.Name(b.Ref), object.Whole, int64(len(b.Data)))
		if err != nil {
			return err
		}
		if !eris.BlockSize(len(data)).Valid() {
			return fmt.Errorf("%w: %s is %d bytes long", eris.ErrDamaged, b.Ref, len(data))
		}
		b.Data = b.Data[:copy(b.Data, data)]
		return nil
	})
}

// Has asks for the blocks in parallel. A file whose length no block has counts as absent.
func (s *Store) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	found := make([]bool, len(refs))
	err := webclient.Each(ctx, len(refs), s.options.Requests, func(ctx context.Context, i int) error {
		name := layout.Sharded.Name(refs[i])
		var info fs.FileInfo
		err := s.call(ctx, func(client *sftp.Client) (err error) {
			info, err = client.Stat(s.at.path(name))
			return err
		})
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		if err != nil {
			return s.readFailure(name, err)
		}
		found[i] = info.Mode().IsRegular() && eris.BlockSize(info.Size()).Valid()
		if found[i] && !s.options.ReadOnly {
			s.noteUnsynced(s.at.path(name)) // Its writer may have died before it synced.
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return found, nil
}

// Put uploads, in parallel, the blocks that the folder lacks or has wrong.
func (s *Store) Put(ctx context.Context, blocks []eris.Block) error {
	return webclient.Each(ctx, len(blocks), s.options.Requests, func(ctx context.Context, i int) error {
		name, data := layout.Sharded.Name(blocks[i].Ref), blocks[i].Data
		if !s.options.ReadOnly && s.holds(ctx, name, data) {
			s.noteUnsynced(s.at.path(name)) // Its writer may have died before it synced.
			return nil
		}
		return s.upload(ctx, name, data, replace)
	})
}

// List implements store.Collector. It follows no symlink.
func (s *Store) List(ctx context.Context, yield func(store.Listed) error) error {
	isShard := func(folder object.Name) bool { return len(folder) == len("AB") }
	l := lister{store: s, enter: isShard, yield: func(file object.Info) error {
		if ref, ok := layout.Block(file.Name); ok && file.Name == layout.Sharded.Name(ref) {
			return yield(store.Listed{Ref: ref, Size: file.Size, Place: string(file.Name)})
		}
		return nil
	}}
	return l.list(ctx, []object.Name{""})
}

// Delete implements store.Collector.
func (s *Store) Delete(ctx context.Context, blocks []store.Listed) error {
	names := make([]object.Name, len(blocks))
	for i, b := range blocks {
		names[i] = layout.Sharded.Name(b.Ref)
	}
	return objects{s}.Delete(ctx, names)
}

// ListSeries implements store.Collector.
func (s *Store) ListSeries(ctx context.Context) ([]store.Series, error) {
	return records.ListSeries(ctx, objects{s})
}
