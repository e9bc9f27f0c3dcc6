// Package fill uses the time in which a mount's link would idle.
//
// A program's start reads scattered files, each only after the last, and so waits a
// round trip for each while the link carries next to nothing. A [Filler] hears of
// the reads and of the blocks that they miss, and asks the store.Fetcher for more:
//
//   - strides.go follows reads that are a fixed step apart.
//   - replay.go fetches a start-up list, in its order.
//   - neighbours.go fetches what lies around recent demands, nearest first.
//     images.go adds the rest of a program or library that is being loaded.
//   - whole.go fetches all of an archive.
//
// Each runs on its own, and adds to the link's load only while that is below its
// limit (pace.go). The limits fall in the order above, so a later one waits for the
// earlier ones, and a demand finds at most a round trip's worth of blocks before it.
// Nothing here can fail a read: a block that cannot be had is left to its demand.
package fill

import (
	"context"
	"log/slog"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/warm/startup"
	"github.com/erisfs/erisfs/internal/wire/priority"
)

// keptContents is how many pieces of content are followed at once: an archive and
// its bases, or the files of an ERIS-FS tree.
const keptContents = 64

// fewNodes are those of 128 MiB.
const fewNodes = 8

// Stores are what a Filler fetches through. A *storeset.Reader with remote stores is one.
type Stores interface {
	eris.Getter
	Fetcher() *store.Fetcher
	// Observe makes o the Fetcher's observer.
	Observe(o store.Observer)
	// Held reports for each block whether the cache or a local store has it.
	Held(ctx context.Context, refs []eris.Reference) []bool
	// CacheCapacity returns how many bytes the cache can hold, or 0 if there is none.
	CacheCapacity(ctx context.Context) int64
}

// Options configure a Filler.
type Options struct {
	Mode Mode
	// OwnList says that the user gave a start-up list, which replaces the archive's.
	OwnList bool
	// Subdir is the directory that the mount shows, or empty.
	Subdir string
	// Log hears of lists that cannot be followed.
	Log *slog.Logger
}

// A Filler fetches ahead for the trees of one mount.
type Filler struct {
	ctx        context.Context
	stores     Stores
	options    Options
	readers    *lru.Cache[eris.Reference, *eris.Reader] // by root
	neighbours *neighbours

	mu         sync.Mutex // guards stopLatest
	stopLatest context.CancelFunc
}

// Start returns a Filler that works until ctx ends.
func Start(ctx context.Context, stores Stores, o Options) *Filler {
	f := &Filler{stores: stores, options: o, stopLatest: func() {}}
	f.ctx, _ = priority.Background(ctx)
	f.readers, _ = lru.New[eris.Reference, *eris.Reader](keptContents) // fails only for a size below 1
	if o.Mode != Sequential {
		f.neighbours = newNeighbours(f)
		stores.Observe(f.neighbours)
		go f.neighbours.run(f.ctx)
	}
	return f
}

// Opened tells the Filler of content that a tree reads.
func (f *Filler) Opened(r *eris.Reader) {
	if c := r.Capability(); c.Level > 0 {
		f.readers.Add(c.Root, r)
		if f.options.Mode != Sequential && f.readers.Len() == 1 {
			go f.fetchFewNodes(r)
		}
	}
}

// fetchFewNodes fetches the nodes of content that has at most fewNodes, while its
// index is being read. That saves the first reads a round trip each.
func (f *Filler) fetchFewNodes(r *eris.Reader) {
	nodes := r.Size() / int64(r.Capability().BlockSize) / arityOf(r) // Opening has read the last one.
	if nodes > fewNodes || f.stores.Fetcher().Link().Delay < leastDelay {
		return
	}
	var ranges []leafRange
	for node := range nodes {
		ranges = append(ranges, leafOfNode(r, node))
	}
	runsOf(f.ctx, ranges)
}

// reader returns a Reader of some content, which is the tree's own if that is known.
func (f *Filler) reader(ctx context.Context, c eris.Capability) (*eris.Reader, error) {
	if r, known := f.readers.Get(c.Root); known {
		return r, nil
	}
	r, err := eris.Open(ctx, f.stores, c)
	if err == nil {
		f.Opened(r)
	}
	return r, err
}

// Watch returns a tree that reads as the given one does, and tells the Filler of it.
func (f *Filler) Watch(tree archive.Tree) archive.Tree {
	if f.options.Mode == Sequential {
		return tree
	}
	strides := newStrides(
		func(ahead []archive.FileRange) { go f.hint(tree, ahead) },
		func(part archive.FileRange) { go f.noteImage(tree, part) },
	)
	note := func(read archive.FileRange) {
		if strides.note(read) {
			f.neighbours.newFiles.Add(1)
		}
	}
	container, ok := tree.(*archive.Reader)
	if !ok {
		return watchedTree{tree, note}
	}
	if f.options.OwnList || !container.HasStartup() {
		return watchedContainer{container, note}
	}
	trigger := startup.NewTrigger(f.ctx, container, f.options.Subdir != "", func(ranges []archive.FileRange, err error) {
		if err == nil {
			err = f.replay(f.ctx, tree, ranges)
		}
		f.report(f.ctx, "cannot follow the archive's start-up list", err)
	})
	return watchedContainer{container, func(read archive.FileRange) {
		trigger.Note(read.Ino)
		note(read)
	}}
}

// Preload starts to fetch what is wanted of a tree before any read: some ranges, in
// any mode, and with All its content c. It ends that work for any tree before.
func (f *Filler) Preload(tree archive.Tree, c eris.Capability, ranges []archive.FileRange) {
	ctx, stop := context.WithCancel(f.ctx)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.stopLatest()
	f.stopLatest = stop
	go func() {
		if len(ranges) > 0 {
			f.report(ctx, "cannot follow the start-up list", f.replay(ctx, tree, ranges))
		}
		if f.options.Mode == All {
			f.report(ctx, "cannot fetch the whole archive", f.fetchWhole(ctx, c))
		}
	}()
}

func (f *Filler) report(ctx context.Context, message string, err error) {
	if err != nil && ctx.Err() == nil {
		f.options.Log.Warn(message, "error", err)
	}
}
