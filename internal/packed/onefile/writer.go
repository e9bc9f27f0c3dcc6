package onefile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/files/durable"
	"github.com/erisfs/erisfs/internal/files/lockfile"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed/format"
	"github.com/erisfs/erisfs/internal/packed/packread"
)

// A writer is a file as an object.Store, with one exception: once the directory is
// long, a pack becomes durable only with the next object that is no pack. Every
// write of packs ends with the list, and the directories would otherwise add up to
// the square of their number.
type writer struct {
	file *packread.File
	path string

	mu      sync.Mutex // guards the rest
	lock    *lockfile.Lock
	out     *os.File // nil until the first write
	end     int64
	members map[object.Name]format.Member
}

var _ object.Store = (*writer)(nil)

func (w *writer) Open(ctx context.Context, name object.Name, r object.Range) (object.Body, error) {
	w.mu.Lock()
	m, found := w.members[name]
	r.Fresh = r.Fresh || w.members != nil // What the File remembers may have been deleted since.
	w.mu.Unlock()
	if found {
		return w.file.OpenMember(ctx, m, r)
	}
	return w.file.Open(ctx, name, r)
}

func (w *writer) List(ctx context.Context, folder object.Name, yield func(object.Info) error) error {
	w.mu.Lock()
	members := maps.Clone(w.members)
	w.mu.Unlock()
	if members != nil {
		return cmp.Or(ctx.Err(), packread.ListMembers(members, folder, yield))
	}
	if err := w.file.List(ctx, folder, yield); !errors.Is(err, eris.ErrMissing) {
		return err
	}
	return nil
}

func (w *writer) Write(ctx context.Context, name object.Name, data []byte) error {
	return w.change(ctx, func() error { return w.add(name, data) })
}

func (w *writer) Create(ctx context.Context, name object.Name, data []byte) error {
	return w.change(ctx, func() error {
		if _, exists := w.members[name]; exists {
			return store.ErrExists
		}
		return w.add(name, data)
	})
}

func (w *writer) Delete(ctx context.Context, names []object.Name) error {
	return w.change(ctx, func() error {
		for _, name := range names {
			if err := name.Check(); err != nil {
				return err
			}
			delete(w.members, name)
		}
		return w.commit(w.directory())
	})
}

func (w *writer) change(ctx context.Context, do func() error) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	err := ctx.Err()
	if err == nil && w.out == nil {
		err = w.begin(ctx)
	}
	if err == nil {
		err = do()
	}
	if err != nil {
		return fmt.Errorf("writing to %s: %w", w.path, err)
	}
	return nil
}

// begin takes the lock, and makes the file if there is none.
func (w *writer) begin(ctx context.Context) (err error) {
	if w.lock == nil {
		if err := os.MkdirAll(filepath.Dir(w.path), 0o777); err != nil {
			return err
		}
		if w.lock, err = lockfile.Take(w.path); errors.Is(err, lockfile.ErrHeld) {
			return fmt.Errorf("%w: another command is writing it; try again when that is done", store.ErrBusy)
		} else if err != nil {
			return err
		}
	}
	members, err := w.file.Members(ctx, true)
	if err != nil && !errors.Is(err, eris.ErrMissing) {
		return err
	}
	out, err := os.OpenFile(w.path, os.O_RDWR|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	info, err := out.Stat()
	if err != nil {
		return errors.Join(err, out.Close())
	}
	w.out, w.end, w.members = out, max(info.Size(), format.FileHeadLen), map[object.Name]format.Member{}
	for name, m := range members {
		m.Size = max(min(m.Size, w.end-m.Offset), 0) // What is appended is no part of one that was cut.
		m.Offset = min(m.Offset, w.end)
		w.members[name] = m
	}
	if info.Size() > 0 {
		return nil
	}
	return errors.Join(w.commit(nil), durable.SyncDir(filepath.Dir(w.path)))
}

func (w *writer) add(name object.Name, data []byte) error {
	if err := name.Check(); err != nil {
		return err
	}
	if len(name) > math.MaxUint8 {
		return fmt.Errorf("the name %.60q is longer than %d bytes", name, math.MaxUint8)
	}
	if _, err := w.out.WriteAt(data, w.end); err != nil {
		return err
	}
	w.members[name] = format.Member{Name: name, Offset: w.end, Size: int64(len(data))}
	w.end += int64(len(data))
	if _, isPack := format.ParsePackName(name); isPack && len(w.members) > eagerMembers {
		return nil
	}
	return w.commit(w.directory())
}

// eagerMembers is the number of members up to which each pack is committed.
const eagerMembers = 512

func (w *writer) directory() []byte {
	byName := func(a, b format.Member) int { return cmp.Compare(a.Name, b.Name) }
	return format.EncodeDirectory(slices.SortedFunc(maps.Values(w.members), byName))
}

func (w *writer) commit(directory []byte) error {
	if len(directory) > format.MaxDirectorySize {
		return fmt.Errorf("one file cannot hold %d packs, maps and revisions; use a directory", len(w.members))
	}
	offset := w.end
	if _, err := w.out.WriteAt(directory, offset); err != nil {
		return err
	}
	w.end += int64(len(directory))
	if err := w.out.Sync(); err != nil {
		return err
	}
	if _, err := w.out.WriteAt(format.EncodeFileHead(directory, offset), 0); err != nil {
		return err
	}
	return w.out.Sync()
}

func (w *writer) close() (err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.out != nil {
		err = w.out.Close()
	}
	if w.lock != nil {
		err = errors.Join(err, w.lock.Release())
		w.lock = nil
	}
	return err
}
