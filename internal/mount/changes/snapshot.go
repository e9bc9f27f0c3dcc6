package changes

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"time"

	"github.com/erisfs/erisfs/archive"
)

// clockTick is more than the step of the clock that a kernel stamps files with.
const clockTick = 20 * time.Millisecond

// State says whether a folder holds anything that would be lost with it.
type State string

// The states of a folder.
const (
	Unchanged   State = "none"
	Uncommitted State = "uncommitted"
	Committed   State = "committed"
)

// A Digest stands for a Snapshot.
type Digest string

// A stamp differs after any change to a file or its metadata.
type stamp struct {
	dir               bool
	size              int64
	modified, changed int64
}

// A Snapshot tells one state of an upper directory from every later one.
type Snapshot struct {
	// top describes the top directory by its metadata, since mounting moves its change time.
	top    string
	stamps map[string]stamp
}

// State takes a snapshot and compares it. Changes that cannot be listed are uncommitted.
func (f *Folder) State(ctx context.Context) State {
	if !f.Started() {
		return Unchanged
	}
	s, err := f.snapshot(ctx, f.Upper(), false)
	if err != nil {
		return Uncommitted
	}
	switch s.Digest() {
	case f.Committed:
		return Committed
	case f.Unchanged:
		return Unchanged
	}
	return Uncommitted
}

// Snapshot returns once any further write is sure to show in the next snapshot.
func (f *Folder) Snapshot(ctx context.Context) (Snapshot, error) {
	s, err := f.snapshot(ctx, f.Upper(), true)
	time.Sleep(clockTick)
	return s, err
}

func (f *Folder) snapshot(ctx context.Context, upper string, flush bool) (Snapshot, error) {
	top, err := topItem(ctx, upper)
	if err != nil {
		return Snapshot{}, err
	}
	f.Top.restoreIn(&top)
	_, xattrs := f.Overlay.splitXattrs(top.Xattrs)
	s := Snapshot{
		top:    fmt.Sprintf("%o %d %d %d %d %q", top.Perm, top.UID, top.GID, top.ModTime.Unix(), top.ModTime.Nanosecond(), xattrs),
		stamps: map[string]stamp{},
	}
	dir, err := os.OpenRoot(upper)
	if err != nil {
		return Snapshot{}, err
	}
	defer dir.Close()
	return s, stampScan{s.stamps, flush}.directory(ctx, dir, "", 1)
}

type stampScan struct {
	stamps map[string]stamp
	flush  bool
}

func (s stampScan) directory(ctx context.Context, dir *os.Root, at string, depth int) error {
	if depth > archive.MaxDepth {
		return fmt.Errorf("directories nest more than %d deep", archive.MaxDepth)
	}
	entries, err := fs.ReadDir(dir.FS(), ".")
	if err != nil {
		return err
	}
	for _, e := range entries {
		// What vanishes meanwhile has changed the stamp of its directory.
		if err := s.entry(ctx, dir, e, path.Join(at, e.Name()), depth); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return ctx.Err()
}

func (s stampScan) entry(ctx context.Context, dir *os.Root, e fs.DirEntry, at string, depth int) error {
	if s.flush && e.Type().IsRegular() {
		startWriteBack(dir, e.Name())
	}
	info, err := dir.Lstat(e.Name())
	if err != nil {
		return unreadable(at, err)
	}
	s.stamps[at] = stamp{info.IsDir(), info.Size(), info.ModTime().UnixNano(), changeTime(info)}
	if !info.IsDir() {
		return nil
	}
	below, err := dir.OpenRoot(e.Name())
	if err != nil {
		return unreadable(at, err)
	}
	defer below.Close()
	return s.directory(ctx, below, at, depth+1)
}

func unreadable(path string, err error) error {
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		err = inner.Err
	}
	return fmt.Errorf("cannot read %q: %w", path, err)
}

// Digest returns a hash of the snapshot.
func (s Snapshot) Digest() Digest {
	sum := sha256.New()
	fmt.Fprintln(sum, s.top)
	for _, path := range slices.Sorted(maps.Keys(s.stamps)) {
		st := s.stamps[path]
		fmt.Fprintf(sum, "%q %t %d %d %d\n", path, st.dir, st.size, st.modified, st.changed)
	}
	return Digest(hex.EncodeToString(sum.Sum(nil)))
}

// ChangedSince returns the paths that differ from an earlier snapshot, in order. It
// leaves out a directory if it names one of its entries. The top is ".".
func (s Snapshot) ChangedSince(earlier Snapshot) []string {
	changed := map[string]bool{}
	if s.top != earlier.top {
		changed["."] = true
	}
	for _, stamps := range []map[string]stamp{s.stamps, earlier.stamps} {
		for at := range stamps {
			if s.stamps[at] != earlier.stamps[at] {
				changed[at] = true
			}
		}
	}
	for _, at := range slices.Collect(maps.Keys(changed)) {
		if at != "." {
			delete(changed, path.Dir(at))
		}
	}
	return slices.Sorted(maps.Keys(changed))
}
