package archive

import (
	"context"
	"slices"
	"sync"
)

// BorrowCached is for a caller that guesses which file will be read next. It gives
// all of a file's data in the way of [Reader.BorrowAt], but only if that is in the
// cache or on its way there, and has no holes. A wrong guess therefore fetches no
// data. Nor does it cause read-ahead: the file counts as read only once a later read
// continues from it. With a context that has ended, it neither waits nor loads a table.
func (r *Reader) BorrowCached(ctx context.Context, ino Ino) (pieces [][]byte, release func(), ok bool) {
	file, err := r.index.inode(ctx, ino)
	if err != nil || file.kind != TypeFile || file.hasHoles() {
		return nil, nil, false
	}
	v, open := r.own, true
	if file.volume != 0 {
		v, open = r.bases.volumes.Get(file.volume)
	}
	l := newLoan()
	if !open || !v.borrowCached(ctx, file.at, file.at+file.size, l) {
		l.release()
		return nil, nil, false
	}
	v.guesses.add(file.at, file.at+file.size)
	return l.pieces, l.release, true
}

// borrowCached adds a range of the tar to a loan, and reports whether the cache had all of it.
func (v *volume) borrowCached(ctx context.Context, off, end int64, to *loan) bool {
	for off < end {
		f, err := v.frames.at(ctx, off)
		if err != nil {
			return false
		}
		skip, n := int(off-f.start), int(min(end, f.end())-off)
		if f.raw {
			at := f.stored + int64(rawOffset(skip))
			f = v.chunkAt(at)
			skip, n = int(at-f.stored), min(rawRun(skip, n), int(f.storedEnd()-at))
		}
		cached, _ := v.cache.hold(v.key(f), false)
		if cached == nil {
			return false
		}
		if cached.wait(ctx) != nil {
			cached.release()
			return false
		}
		to.lend(cached, skip, n)
		off += int64(n)
	}
	return true
}

// confirmGuesses tells read-ahead of the guessed files that a read at off continues from.
func (v *volume) confirmGuesses(ctx context.Context, off int64) {
	for run := v.guesses.take(off); run.start < run.end; {
		f, err := v.frames.at(ctx, run.start)
		if err != nil {
			return
		}
		end := min(run.end, f.end())
		advice := v.ahead.note(v, f, run.start, end-run.start)
		if end == f.end() && advice.Covered >= longStream {
			v.markPassed(f)
		}
		run.start = end
	}
}

const (
	// maxGuessRuns bounds the runs that a volume remembers; each reader has one.
	maxGuessRuns = 64
	// maxGuessGap is the most tar between two files that follow each other. It holds
	// the headers of entries without data.
	maxGuessGap = 16 << 10
)

// A guessRun is a range of the tar whose files were borrowed one after another.
type guessRun struct{ start, end int64 }

// continuesAt reports whether an offset lies within the run or just after it.
func (r guessRun) continuesAt(off int64) bool { return r.start <= off && off <= r.end+maxGuessGap }

// guesses holds the runs that no read has continued from yet.
type guesses struct {
	mu   sync.Mutex // guards runs
	runs []guessRun // the oldest first
}

func (g *guesses) add(start, end int64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if i := g.find(start); i >= 0 {
		g.runs[i].end = max(g.runs[i].end, end)
		return
	}
	if len(g.runs) == maxGuessRuns {
		g.runs = slices.Delete(g.runs, 0, 1)
	}
	g.runs = append(g.runs, guessRun{start, end})
}

// take removes and returns the part before off of the run that a read there continues.
// That is empty if there is none.
func (g *guesses) take(off int64) guessRun {
	g.mu.Lock()
	defer g.mu.Unlock()
	i := g.find(off)
	if i < 0 {
		return guessRun{}
	}
	run := guessRun{g.runs[i].start, min(g.runs[i].end, off)}
	g.runs[i].start = run.end
	if run.end == g.runs[i].end {
		g.runs = slices.Delete(g.runs, i, i+1)
	}
	return run
}

func (g *guesses) find(off int64) int {
	return slices.IndexFunc(g.runs, func(r guessRun) bool { return r.continuesAt(off) })
}
