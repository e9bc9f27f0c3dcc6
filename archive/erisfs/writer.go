package erisfs

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/fxamacker/cbor/v2"
	"golang.org/x/sync/errgroup"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
)

const (
	writtenVersion = 2
	// Up to parallelFiles files of at most smallFile bytes are stored at once,
	// since each waits for the store.
	parallelFiles = 16
	smallFile     = 1 << 20
)

// Losses counts the entries that lost something which ERIS-FS cannot hold.
type Losses struct {
	Times, Owners, Modes, Xattrs int
	// HardLinks became copies, and Holes zeros.
	HardLinks, Holes int
}

// A Writer makes an index of version 2, in deterministic CBOR, and encodes each
// file on its own. It is not safe for concurrent use.
type Writer struct {
	// Skipped, if set, is called for each entry that ERIS-FS cannot hold.
	Skipped func(path string, why error)

	ctx     context.Context
	to      eris.Putter
	options eris.Options
	storing *errgroup.Group
	failed  context.Context // ends when storing fails

	entries []*entry
	// emptyDir is the directory last added, while nothing is in it.
	emptyDir, skippedDir string
	losses               Losses
}

// NewWriter returns a Writer that puts blocks into to. Other tools expect ERIS 1.0.
func NewWriter(ctx context.Context, to eris.Putter, o eris.Options) (*Writer, error) {
	if o.Version == eris.V01 {
		return nil, errors.New("ERIS-FS cannot hold the capabilities of ERIS 0.1")
	}
	w := &Writer{ctx: ctx, to: to, options: o}
	w.storing, w.failed = errgroup.WithContext(ctx)
	w.storing.SetLimit(parallelFiles)
	return w, nil
}

// Losses says what the items added so far have lost.
func (w *Writer) Losses() Losses { return w.losses }

// Add adds the next item, in tree order.
func (w *Writer) Add(item archive.Item) error {
	if w.failed.Err() != nil {
		return context.Cause(w.failed)
	}
	if w.skips(&item) {
		return nil
	}
	w.count(&item)
	if w.emptyDir != path.Dir(item.Path) {
		w.endEmptyDir()
	}
	w.emptyDir = ""
	e := &entry{path: item.Path, size: item.Size}
	switch {
	case item.Type == archive.TypeDir:
		w.emptyDir = item.Path
		return nil
	case item.Type == archive.TypeSymlink:
		e.kind, e.target = kindSymlink, item.Target
	case item.Perm&0o100 != 0:
		e.kind = kindExecutable
	}
	w.entries = append(w.entries, e)
	if e.kind == kindSymlink {
		return nil
	}
	if err := w.store(e, io.NewSectionReader(item.Data, 0, item.Size)); err != nil {
		return fmt.Errorf("%s: %w", item.Path, err)
	}
	return nil
}

func (w *Writer) skips(item *archive.Item) bool {
	var why error
	switch {
	case w.skippedDir != "" && strings.HasPrefix(item.Path, w.skippedDir):
		return true
	case !utf8.ValidString(item.Path) || !utf8.ValidString(item.Target):
		why, w.skippedDir = errors.New("ERIS-FS holds only UTF-8 names and targets"), item.Path+"/"
	case item.Type != archive.TypeFile && item.Type != archive.TypeDir && item.Type != archive.TypeSymlink:
		why = fmt.Errorf("ERIS-FS cannot hold a %s", item.Type)
	}
	if why != nil && w.Skipped != nil {
		w.Skipped(item.Path, why)
	}
	return why != nil
}

func (w *Writer) count(item *archive.Item) {
	tally := func(n *int, lost bool) {
		if lost {
			*n++
		}
	}
	tally(&w.losses.Times, !item.ModTime.Equal(modTime))
	tally(&w.losses.Owners, item.UID != 0 || item.GID != 0)
	tally(&w.losses.Modes, item.Type != archive.TypeSymlink && item.Perm != executablePerm && (item.Type == archive.TypeDir || item.Perm != filePerm))
	tally(&w.losses.Xattrs, len(item.Xattrs) > 0)
	tally(&w.losses.HardLinks, item.Link != "")
	tally(&w.losses.Holes, item.Type == archive.TypeFile && item.DataSize < item.Size)
}

// endEmptyDir gives a directory that no path implies an entry of its own.
func (w *Writer) endEmptyDir() {
	if w.emptyDir != "" {
		w.entries = append(w.entries, &entry{path: w.emptyDir, kind: kindIndex})
	}
}

func (w *Writer) store(e *entry, data *io.SectionReader) (err error) {
	if e.size > smallFile {
		e.content, err = eris.Encode(w.ctx, w.to, data, w.options)
		if read, _ := data.Seek(0, io.SeekCurrent); err == nil && read < e.size { // this Seek cannot fail
			err = io.ErrUnexpectedEOF
		}
		return err
	}
	content := make([]byte, e.size)
	if _, err := io.ReadFull(data, content); err != nil {
		return err
	}
	w.storing.Go(func() (err error) {
		e.content, err = eris.Encode(w.failed, w.to, bytes.NewReader(content), w.options)
		return err
	})
	return nil
}

// Abort waits for the blocks in flight, for a caller that will not call Close.
func (w *Writer) Abort() { _ = w.storing.Wait() } // the caller has an error already

// Close stores the index, and returns its capability.
func (w *Writer) Close() (eris.Capability, error) {
	w.endEmptyDir()
	if err := w.storing.Wait(); err != nil {
		return eris.Capability{}, err
	}
	var empty eris.Capability
	for _, e := range w.entries {
		if e.kind != kindIndex {
			continue
		}
		if empty == (eris.Capability{}) {
			var err error
			if empty, err = w.storeIndex(nil); err != nil {
				return empty, err
			}
		}
		e.content = empty
	}
	return w.storeIndex(w.entries)
}

func (w *Writer) storeIndex(entries []*entry) (eris.Capability, error) {
	pairs := make([][]byte, len(entries))
	for i, e := range entries {
		key, keyErr := cbor.Marshal(strings.Split(e.path, "/"))
		value, valueErr := cbor.Marshal(e.fields())
		if err := cmp.Or(keyErr, valueErr); err != nil {
			return eris.Capability{}, err
		}
		pairs[i] = append(key, value...)
	}
	// No key is a prefix of another, so this is the order of the keys that RFC 8949 asks for.
	slices.SortFunc(pairs, bytes.Compare)
	count, err := cbor.Marshal(len(pairs))
	if err != nil {
		return eris.Capability{}, err
	}
	count[0] |= majorMap << 5
	index := slices.Concat([]byte(Magic), []byte{majorArray<<5 | 2, writtenVersion}, count, bytes.Join(pairs, nil))
	if len(index) > maxIndexSize {
		return eris.Capability{}, fmt.Errorf("an ERIS-FS index of %d entries is over the limit of %d MiB; use the default format", len(entries), maxIndexSize>>20)
	}
	return eris.Encode(w.ctx, w.to, bytes.NewReader(index), w.options)
}

// fields returns the items of an entry's array.
func (e *entry) fields() []any {
	switch e.kind {
	case kindSymlink:
		names := strings.FieldsFunc(e.target, func(r rune) bool { return r == '/' })
		if strings.HasPrefix(e.target, "/") {
			names = slices.Insert(names, 0, "")
		}
		return []any{e.kind, names}
	case kindIndex:
		return []any{e.kind, e.content}
	}
	return []any{e.kind, e.content, e.size}
}
