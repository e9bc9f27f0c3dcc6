package replica

import (
	"context"
	"errors"
	"io/fs"
	"math"
	"slices"
	"sort"
	"sync/atomic"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
)

// maxRanges bounds the damaged places that are told apart in one content. Past
// it, all the rest of that content counts as damaged.
const maxRanges = 1 << 20

// Damage is what some faulty blocks mean for the files of a tree.
type Damage struct {
	// Index means that a faulty block is needed to open or list the tree.
	Index bool
	// Files are the paths whose data lies in a faulty block.
	Files []string
	// Partial means that some of the tree could not be listed from any store.
	Partial bool
}

// Affected names the files that need any of the faulty blocks. It reads the
// index from a Getter, which may have copies of them.
func Affected(ctx context.Context, from eris.Getter, c eris.Capability, faults map[eris.Reference]Fault) (Damage, error) {
	a := &assessment{from: from, faults: faults, ranges: map[eris.Capability][]byteRange{}}
	index := &faultDetector{Getter: from, faults: faults}
	tree, err := openTree(ctx, index, c)
	if err == nil {
		err = a.directory(ctx, tree, archive.Root, "", 1)
	}
	if unavailable(err) {
		a.Partial, err = true, nil
	}
	// A single file has no index, although opening it reads both of its ends.
	a.Index = index.hit.Load() && (tree == nil || tree.Info().Format != archive.FormatRaw)
	return a.Damage, err
}

// A faultDetector notes whether a faulty block is asked for.
type faultDetector struct {
	eris.Getter
	faults map[eris.Reference]Fault
	hit    atomic.Bool
}

func (d *faultDetector) Get(ctx context.Context, blocks []eris.Block) {
	for _, b := range blocks {
		if d.faults[b.Ref] != 0 {
			d.hit.Store(true)
		}
	}
	d.Getter.Get(ctx, blocks)
}

// A byteRange is the bytes from start up to end.
type byteRange struct{ start, end int64 }

type assessment struct {
	Damage
	from   eris.Getter
	faults map[eris.Reference]Fault
	// ranges holds the damaged ranges of each content, sorted and without overlap.
	ranges map[eris.Capability][]byteRange
}

func (a *assessment) directory(ctx context.Context, tree archive.Tree, dir archive.Ino, prefix string, depth int) error {
	if depth > archive.MaxDepth {
		return &fs.PathError{Op: "list", Path: prefix, Err: archive.ErrMalformed}
	}
	for e, err := range archive.Entries(ctx, tree, dir) {
		switch {
		case err != nil:
			return err
		case e.Type == archive.TypeDir:
			err = a.directory(ctx, tree, e.Ino, prefix+e.Name+"/", depth+1)
		case e.Type == archive.TypeFile:
			err = a.file(ctx, tree, e.Ino, prefix+e.Name)
		}
		if unavailable(err) {
			a.Partial = true
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (a *assessment) file(ctx context.Context, tree archive.Tree, ino archive.Ino, path string) error {
	spans, err := tree.Locate(ctx, ino)
	if err != nil {
		return err
	}
	for _, s := range spans {
		ranges, err := a.rangesOf(ctx, s.Content)
		if err != nil {
			return err
		}
		i := sort.Search(len(ranges), func(i int) bool { return ranges[i].end > s.Offset })
		if i < len(ranges) && s.Length > 0 && ranges[i].start-s.Offset < s.Length {
			a.Files = append(a.Files, path)
			break
		}
	}
	return nil
}

var errEnough = errors.New("enough damaged places")

func (a *assessment) rangesOf(ctx context.Context, c eris.Capability) ([]byteRange, error) {
	if ranges, known := a.ranges[c]; known {
		return ranges, nil
	}
	var ranges []byteRange
	err := eris.Find(ctx, a.from, c, func(ref eris.Reference) bool { return a.faults[ref] != 0 }, func(v eris.Visit) error {
		if len(ranges) == maxRanges {
			ranges = append(ranges, byteRange{v.Offset, math.MaxInt64})
			return errEnough
		}
		ranges = append(ranges, byteRange{v.Offset, v.Offset + v.Length})
		return nil
	})
	if err != nil && !errors.Is(err, errEnough) {
		return nil, err
	}
	if len(ranges) > 0 {
		// Nothing can be read of content that does not open.
		edge := &faultDetector{Getter: a.from, faults: a.faults}
		if _, err := eris.Open(ctx, edge, c); err != nil || edge.hit.Load() {
			ranges = []byteRange{{0, math.MaxInt64}}
		}
	}
	a.ranges[c] = merge(ranges)
	return a.ranges[c], ctx.Err()
}

func merge(ranges []byteRange) []byteRange {
	sort.Slice(ranges, func(i, j int) bool { return ranges[i].start < ranges[j].start })
	var merged []byteRange
	for _, r := range ranges {
		if last := len(merged) - 1; last >= 0 && r.start <= merged[last].end {
			merged[last].end = max(merged[last].end, r.end)
		} else {
			merged = append(merged, r)
		}
	}
	return slices.Clip(merged)
}
