// Package diskindex keeps, on disk, where in a store's packs each block lies. It
// holds nothing that the packs' tables do not, so it can be deleted at any time,
// and is never synced.
//
// The index is a folder of segments. A segment is an immutable, sorted file that
// covers some packs. Adding a pack writes one, and segments of about the same
// size are merged, so their number grows with the logarithm of the store's size.
// A filter for each is kept in memory, at two bytes a block: looking for a block
// that is not there reads nothing, and finding one takes one small read.
//
// Any number of processes can use a folder without a lock. A segment appears by
// rename, and is deleted only after another that covers its packs has appeared.
// At worst two of them cover one pack, or a table is read again.
package diskindex

import (
	"crypto/rand"
	"fmt"
	"math/bits"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/packed/format"
)

const (
	// mergeWidth segments of one tier are merged into one of the next.
	mergeWidth = 4
	// filterBudget bounds the memory for filters: those of 64 million blocks. A
	// segment without one costs a read for every search.
	filterBudget = 128 << 20

	segmentSuffix, draftSuffix = ".idx", ".tmp"
	// abandonedDraft is the age at which a draft is taken for that of a dead process.
	abandonedDraft = time.Hour
)

// An Index implements packread.Index.
type Index struct {
	dir    string
	exists func(format.PackID) bool

	changing sync.Mutex // lets one call at a time add or merge segments

	mu       sync.RWMutex // guards the rest, and is held for reading while a segment is read
	segments []*segment
	closed   bool
}

// Open returns the index in a folder, which it makes when it first writes. Packs
// that do not exist are dropped from what it merges. If dir is empty or cannot be
// written, the index lies in temporary files.
func Open(dir string, exists func(format.PackID) bool) *Index {
	return &Index{dir: dir, exists: exists}
}

// Close closes the segments.
func (x *Index) Close() {
	x.changing.Lock()
	defer x.changing.Unlock()
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, s := range x.segments {
		s.file.Close()
	}
	x.segments, x.closed = nil, true
}

// Find implements packread.Index.
func (x *Index) Find(places []format.Place, ref eris.Reference) []format.Place {
	x.mu.RLock()
	defer x.mu.RUnlock()
	k := key(ref[:])
	for _, s := range x.segments {
		if s.mayHold(&k) {
			places = s.find(places, &k)
		}
	}
	return places
}

// Lacking implements packread.Index. It takes up what other processes have added,
// and drops segments that have turned out to be damaged or useless.
func (x *Index) Lacking(packs []format.PackID) []format.PackID {
	x.changing.Lock()
	defer x.changing.Unlock()
	x.openNew()
	var useless []*segment
	covered := map[format.PackID]bool{}
	for _, s := range x.current() {
		if s.damaged.Load() || !slices.ContainsFunc(s.packs, x.exists) {
			useless = append(useless, s)
			continue
		}
		for _, id := range s.packs {
			covered[id] = true
		}
	}
	x.replace(useless, nil)
	return slices.DeleteFunc(packs, func(id format.PackID) bool { return covered[id] })
}

// Damaged implements packread.Index.
func (x *Index) Damaged() bool {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return slices.ContainsFunc(x.segments, func(s *segment) bool { return s.damaged.Load() })
}

func (x *Index) current() []*segment {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return slices.Clone(x.segments)
}

// openNew opens the segments in the folder that are not open yet, and closes those
// that another process has merged into them.
func (x *Index) openNew() {
	if x.dir == "" {
		return
	}
	files, _ := os.ReadDir(x.dir) // What cannot be read is made again.
	known := map[string]*segment{}
	for _, s := range x.current() {
		known[s.path] = s
	}
	delete(known, "")
	covered := map[format.PackID]bool{}
	for _, file := range files {
		path := filepath.Join(x.dir, file.Name())
		switch {
		case known[path] != nil:
			delete(known, path)
		case strings.HasSuffix(path, segmentSuffix):
			s, err := openSegment(path, x.filterRoom())
			if err != nil {
				os.Remove(path)
				continue
			}
			for _, id := range s.packs {
				covered[id] = true
			}
			x.replace(nil, s)
		case strings.HasSuffix(path, draftSuffix):
			if info, err := file.Info(); err == nil && time.Since(info.ModTime()) > abandonedDraft {
				os.Remove(path)
			}
		}
	}
	for _, s := range known {
		if !slices.ContainsFunc(s.packs, func(id format.PackID) bool { return !covered[id] && x.exists(id) }) {
			x.replace([]*segment{s}, nil)
		}
	}
}

func (x *Index) filterRoom() int64 {
	room := int64(filterBudget)
	for _, s := range x.current() {
		room -= int64(len(s.filter))
	}
	return room
}

// replace takes up a new segment, unless that is nil, and deletes old ones.
func (x *Index) replace(old []*segment, next *segment) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if next != nil && x.closed {
		next.file.Close()
	} else if next != nil {
		x.segments = append(x.segments, next)
	}
	x.segments = slices.DeleteFunc(x.segments, func(s *segment) bool { return slices.Contains(old, s) })
	for _, s := range old {
		s.file.Close()
		if s.path != "" {
			os.Remove(s.path)
		}
	}
}

// Add implements packread.Index.
func (x *Index) Add(id format.PackID, table format.Table) error {
	entries := make([]entry, 0, table.Len())
	for ref, place := range table.Blocks(id) {
		entries = append(entries, entry{key: key(ref[:]), place: packPlace(place)})
	}
	slices.SortFunc(entries, func(a, b entry) int { return a.key.compare(&b.key) })

	x.changing.Lock()
	defer x.changing.Unlock()
	s, err := x.write([]format.PackID{id}, int64(len(entries)), func(w *segmentWriter) error {
		for i := range entries {
			w.add(&entries[i])
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("%w: indexing packs: %w", eris.ErrUnreachable, err)
	}
	x.replace(nil, s)
	for x.mergeTier() {
	}
	return nil
}

// mergeTier merges the segments of a tier that is full, and reports whether it did.
func (x *Index) mergeTier() bool {
	tiers := map[int][]*segment{}
	for _, s := range x.current() {
		if s.damaged.Load() {
			continue
		}
		tier := bits.Len64(uint64(s.count)) / 2
		tiers[tier] = append(tiers[tier], s)
		if inputs := tiers[tier]; len(inputs) == mergeWidth {
			merged, err := x.merge(inputs)
			if err != nil {
				return false // More segments only make searches slower.
			}
			x.replace(inputs, merged)
			return true
		}
	}
	return false
}

// write makes a segment of at most count entries, in the folder if it can.
func (x *Index) write(packs []format.PackID, count int64, fill func(*segmentWriter) error) (*segment, error) {
	if x.dir != "" {
		s, err := x.writeNamed(packs, count, fill)
		if err == nil {
			return s, nil
		}
	}
	return writeTemporary(packs, count, x.filterRoom(), fill)
}

func (x *Index) writeNamed(packs []format.PackID, count int64, fill func(*segmentWriter) error) (*segment, error) {
	if err := os.MkdirAll(x.dir, 0o700); err != nil {
		return nil, err
	}
	name := filepath.Join(x.dir, rand.Text())
	draft, err := os.OpenFile(name+draftSuffix, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	defer os.Remove(draft.Name())
	err = writeSegment(draft, packs, count, fill)
	if closeErr := draft.Close(); err == nil {
		err = closeErr
	}
	if err == nil {
		err = os.Rename(draft.Name(), name+segmentSuffix)
	}
	if err != nil {
		return nil, err
	}
	return openSegment(name+segmentSuffix, x.filterRoom())
}
