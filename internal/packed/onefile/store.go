// Package onefile keeps a whole packed store in one .erispack file, which can be
// read by ranges from any host.
//
// The file only grows. An object is appended, then a directory of all objects,
// and last the header is made to point at that. So a crash leaves the file as it
// was after some earlier object, and readers are never disturbed.
package onefile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/object/records"
	"github.com/erisfs/erisfs/internal/packed/format"
	"github.com/erisfs/erisfs/internal/packed/packread"
)

// HasSuffix reports whether a path is named like such a file.
func HasSuffix(path string) bool { return strings.HasSuffix(strings.ToLower(path), format.FileSuffix) }

// Is reports whether a path is such a file, or is named like one and no directory.
func Is(path string) bool {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return errors.Is(err, fs.ErrNotExist) && HasSuffix(path)
	}
	f, err := os.Open(path)
	if err != nil {
		return HasSuffix(path)
	}
	defer f.Close()
	magic := make([]byte, len(format.FileMagic))
	_, _ = io.ReadFull(f, magic) // A short file has no magic.
	return string(magic) == format.FileMagic || HasSuffix(path)
}

// A Store is what packed.Wrap needs beside a file's objects: it keeps records, and
// has no loose blocks.
type Store struct {
	// Members are the objects in the file.
	Members object.Reader
	name    string
	close   func() error
}

var _ store.Recorder = (*Store)(nil)

// Read returns the Store in one object of a host, which it closes in the end.
func Read(host store.Store, objects object.Reader, name object.Name, o packread.FileOptions) *Store {
	file := packread.OpenFile(objects, name, o)
	return &Store{Members: file, name: strings.TrimSuffix(host.String(), "/") + "/" + string(name), close: func() error {
		file.Close()
		return host.Close()
	}}
}

// Write is Read for a file that can be written at a path. The first write makes it.
func Write(host store.Store, objects object.Reader, name object.Name, path string) *Store {
	w := &writer{file: packread.OpenFile(objects, name, packread.FileOptions{Local: true}), path: path}
	return &Store{Members: w, name: path, close: func() error { return errors.Join(w.close(), host.Close()) }}
}

func (s *Store) String() string { return s.name }

// Close implements store.Store.
func (s *Store) Close() error { return s.close() }

// Get implements eris.Getter.
func (s *Store) Get(ctx context.Context, blocks []eris.Block) {
	err := ctx.Err()
	if err == nil {
		err = fmt.Errorf("%w from %s", eris.ErrMissing, s)
	}
	for i := range blocks {
		blocks[i].Err = err
	}
}

// Has implements store.Store.
func (s *Store) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	return make([]bool, len(refs)), ctx.Err()
}

// Put implements eris.Putter.
func (s *Store) Put(context.Context, []eris.Block) error { return s.readOnly() }

func (s *Store) readOnly() error {
	return fmt.Errorf("%s: %w; write the file to a local path, and then upload it", s, store.ErrReadOnly)
}

// Sync implements store.Store. Objects need none.
func (s *Store) Sync(context.Context) error { return nil }

// Record implements store.Recorder.
func (s *Store) Record(ctx context.Context, id store.RecordID) ([]byte, error) {
	return records.Read(ctx, s.Members, id)
}

// CreateRecord implements store.Recorder.
func (s *Store) CreateRecord(ctx context.Context, id store.RecordID, data []byte) error {
	objects, ok := s.Members.(object.Store)
	if !ok {
		return s.readOnly()
	}
	return records.Create(ctx, objects, id, data)
}
