package dir

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// Files and directories are open to all, less the umask: blocks are encrypted,
// and a web server must be able to read them.
const (
	fileMode = 0o666
	dirMode  = 0o777
)

var scratch = sync.Pool{New: func() any { return new([eris.Size32K]byte) }}

// Put writes the blocks whose files are absent or differ. They are safe from
// clean-up until Close.
func (s *Store) Put(ctx context.Context, blocks []eris.Block) error {
	if err := s.put(ctx, blocks); err != nil {
		return fmt.Errorf("writing to %s: %w", s.path, err)
	}
	return nil
}

func (s *Store) put(ctx context.Context, blocks []eris.Block) error {
	if s.options.ReadOnly {
		return store.ErrReadOnly
	}
	if err := ctx.Err(); err != nil || len(blocks) == 0 {
		return err
	}
	if err := s.hold(ctx, true); err != nil {
		return err
	}
	r, err := s.enter()
	if err != nil {
		return err
	}
	defer s.leave()
	old := scratch.Get().(*[eris.Size32K]byte)
	defer scratch.Put(old)
	for i := range blocks {
		b := &blocks[i]
		if !eris.BlockSize(len(b.Data)).Valid() {
			return fmt.Errorf("%w: no block is %d bytes long", eris.ErrDamaged, len(b.Data))
		}
		var file name
		file.set(s.options.Layout, &b.Ref)
		if n, err := r.read(&file, old[:len(b.Data)]); err == nil && bytes.Equal(old[:n], b.Data) {
			continue
		}
		if err := s.write(r, &file, b.Data); err != nil {
			return err
		}
	}
	return nil
}

// write puts the temporary file beside the final one, since a rename between
// directories takes a lock that the whole filesystem shares.
func (s *Store) write(r *root, file *name, data []byte) error {
	temp := *file
	if err := s.writer.nameTemp(s.path, &temp); err != nil {
		return err
	}
	err := r.publish(&temp, file, data)
	if errors.Is(err, fs.ErrNotExist) {
		err = r.makeParents(file)
		if err == nil {
			err = r.publish(&temp, file, data)
		}
	}
	return err
}

// Sync returns once every block that was put, or found to be there, is on disk.
// After a failure it fails for good, since the system reports a lost write once.
func (s *Store) Sync(ctx context.Context) error {
	if err := ctx.Err(); err != nil || !s.writer.holding.Load() {
		return err
	}
	s.syncing.Lock()
	defer s.syncing.Unlock()
	if s.syncErr == nil {
		s.syncErr = s.sync()
	}
	if s.syncErr != nil {
		return fmt.Errorf("syncing %s: %w", s.path, s.syncErr)
	}
	return nil
}

func (s *Store) sync() error {
	r, err := s.enter()
	if err != nil {
		return err
	}
	defer s.leave()
	if r.replaced() {
		return errors.New("the directory was removed or replaced while blocks were written")
	}
	return r.sync()
}
