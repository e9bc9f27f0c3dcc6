package startup

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/erisfs/erisfs/archive"
)

const (
	// A program is taken to be starting once it reads the list's first file, or
	// earlyReads of its first earlyFiles, or laterReads of the files in its first
	// headRanges. Reading any other single file therefore stays cheap.
	earlyFiles, earlyReads = 16, 2
	headRanges, laterReads = 1024, 8
	// maxUnjudged bounds the files that are remembered while the list is fetched.
	maxUnjudged = 1024
)

// A Trigger says when to replay the list that a container stores. It does not fetch
// the list before some file is read.
type Trigger struct {
	tree  *archive.Reader
	begin func()
	begun sync.Once
	reads chan archive.Ino
	last  atomic.Uint64 // the inode last sent
	done  atomic.Bool
}

// NewTrigger returns a Trigger that calls start on a goroutine of its own, once the
// first files of the list are read. With partial, only a part of the tree is in use,
// which may lack the first files: any listed ones then count. If the list cannot be
// read, start gets the error instead.
func NewTrigger(ctx context.Context, tree *archive.Reader, partial bool, start func([]archive.FileRange, error)) *Trigger {
	t := &Trigger{tree: tree, reads: make(chan archive.Ino, maxUnjudged)}
	t.begin = func() {
		ranges, err := t.await(ctx, partial)
		t.done.Store(true)
		if ctx.Err() == nil {
			start(ranges, err)
		}
	}
	return t
}

// Note tells the Trigger that a file is read. It does not wait.
func (t *Trigger) Note(ino archive.Ino) {
	if t.done.Load() || t.last.Swap(uint64(ino)) == uint64(ino) {
		return
	}
	t.begun.Do(func() { go t.begin() })
	select {
	case t.reads <- ino:
	default:
	}
}

// await returns the whole list once its first files have been read.
func (t *Trigger) await(ctx context.Context, partial bool) ([]archive.FileRange, error) {
	limit := headRanges
	if partial {
		limit = archive.MaxStartupRanges
	}
	head, err := t.tree.Startup(ctx, limit)
	if err != nil {
		return nil, err
	}
	ranks := map[archive.Ino]int{} // of the listed files that have not been read
	for _, r := range head {
		if _, known := ranks[r.Ino]; !known && r.Length > 0 {
			ranks[r.Ino] = len(ranks)
		}
	}
	for early, all := 0, 0; early < earlyReads && all < laterReads; {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case ino := <-t.reads:
			rank, listed := ranks[ino]
			if !listed {
				continue
			}
			delete(ranks, ino)
			all++
			if rank == 0 {
				early = earlyReads
			} else if rank < earlyFiles || partial {
				early++
			}
		}
	}
	return t.tree.Startup(ctx, archive.MaxStartupRanges)
}
