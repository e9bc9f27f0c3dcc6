// Package extract writes a tree to disk.
//
// It works through descriptors of directories and follows no symlink, so
// nothing is written outside the target, and paths may have any length.
//
// One goroutine walks the tree and makes the directories, while a few others write
// the files in roughly the order of the archive. An error that concerns one entry
// skips that entry; one that would recur, such as a full disk, ends the run.
package extract

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
)

// ErrIncomplete means that everything was extracted except what was passed to Options.Skipped.
var ErrIncomplete = errors.New("not everything was extracted")

// Options says what to extract, and how.
type Options struct {
	// Paths limits the work to these paths, with all below them and the directories above.
	Paths []string
	// Overwrite replaces what is in the way, except directories that hold
	// something. Without it, such entries are skipped.
	Overwrite bool
	// Owners restores owners, which takes privileges. A file that belongs to
	// someone else than it should loses its set-ID bits.
	Owners bool
	// NoXattrs leaves out extended attributes, ACLs among them.
	NoXattrs bool
	// Skipped is called for each entry or attribute that is left out, one at a time.
	Skipped func(path string, why error)
	// Progress is called with each count of bytes written, from several goroutines.
	Progress func(bytes int64)
	// Extracted is called for each finished entry other than a directory, from
	// several goroutines.
	Extracted func(archive.Attr)
}

// To extracts a tree into dir, which it creates if need be. A directory that
// was there keeps its own metadata; with Overwrite, only dir itself does.
//
// To continues after entries that the filesystem rejects and after missing or damaged
// blocks, and then returns ErrIncomplete, joined with the first error of a block.
// A file that it could not finish is removed.
func To(ctx context.Context, t archive.Tree, dir string, o Options) error {
	wanted, err := selectPaths(ctx, t, o.Paths)
	if err != nil {
		return err
	}
	top, err := openTarget(ctx, t, dir)
	if err != nil {
		return err
	}
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	x := &extraction{Options: o, tree: t, abort: abort, queue: make(chan []job, 1), originals: map[archive.Ino]*original{}}
	var writers sync.WaitGroup
	for range min(max(runtime.GOMAXPROCS(0), 2), maxWriters) {
		writers.Go(func() { x.write(ctx) })
	}
	x.held = append(x.held, top)
	x.walk(ctx, top, wanted)
	x.flush()
	close(x.queue)
	writers.Wait()
	for _, d := range slices.Backward(x.held) {
		x.release(ctx, d)
	}
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case x.lostBlock != nil:
		return fmt.Errorf("%w: %w", ErrIncomplete, x.lostBlock)
	case x.incomplete:
		return ErrIncomplete
	}
	return nil
}

// maxWriters is small because a tree is quickest to read in order.
const maxWriters = 4

// extraction is one run of To. One goroutine walks the tree and makes the
// directories; the writers make all else.
type extraction struct {
	Options
	tree  archive.Tree
	abort context.CancelCauseFunc
	queue chan []job

	// These belong to the walking goroutine.
	batch      []job
	batchBytes int64
	originals  map[archive.Ino]*original
	held       []*directory // finished last of all

	mu         sync.Mutex // guards what follows, and calls of Skipped
	incomplete bool
	lostBlock  error
}

func openTarget(ctx context.Context, t archive.Tree, dir string) (*directory, error) {
	root, err := t.Stat(ctx, archive.Root)
	if err != nil {
		return nil, err
	}
	dir = filepath.Clean(dir)
	if err := os.MkdirAll(filepath.Dir(dir), 0o777); err != nil {
		return nil, err
	}
	err = os.Mkdir(dir, 0o700)
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	d := &directory{Entry: archive.Entry{Attr: root}, ours: err == nil}
	d.users.Store(1)
	if d.folder, err = openFolder(dir); err != nil {
		return nil, &fs.PathError{Op: "open", Path: dir, Err: err}
	}
	return d, nil
}

// check handles the outcome for one entry. It skips the entry if the error
// concerns that entry alone, and otherwise ends the extraction.
func (x *extraction) check(d *directory, name string, err error) (ok bool) {
	if err == nil {
		return true
	}
	lost := errors.Is(err, eris.ErrMissing) || errors.Is(err, eris.ErrDamaged)
	if !lost && !isRefusal(err) {
		x.abort(&fs.PathError{Op: "extract", Path: d.path(name), Err: err})
		return false
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	x.incomplete = true
	if lost && x.lostBlock == nil {
		x.lostBlock = err
	}
	if x.Skipped != nil {
		x.Skipped(d.path(name), err)
	}
	return false
}

// refusal marks an error that concerns one entry or attribute only.
type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

func isRefusal(err error) bool { return errors.As(err, new(refusal)) }

// refused marks an error of the target as a refusal, unless it would recur with any other entry.
func refused(err error) error {
	if err == nil || isFatal(err) {
		return err
	}
	return refusal{err}
}
