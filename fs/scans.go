//go:build linux || darwin

package fs

import (
	"context"
	"errors"
	"sync"

	"github.com/erisfs/erisfs/archive"
)

const (
	// minRun is how many files in a row a thread must read before any is pushed.
	minRun = 3
	// A batch starts at minBatch files, and doubles each time that the thread
	// arrives at its end, up to maxBatch.
	minBatch, maxBatch = 4, 64
	// maxGap is how many entries without data may lie between two files in a row.
	maxGap = 16
	// maxScans bounds the threads that are followed at once.
	maxScans = 256
)

// A scan follows one thread through the files that it reads from start to end.
// Files are in a row if they are in one directory and their inode numbers follow
// each other, which in a container is the order of a listing.
type scan struct {
	// last is the latest file that was read whole or pushed.
	last archive.Ino
	// run counts the files that were read in a row.
	run int
	// batch is how many files to push next.
	batch int
}

// step says how a file that was read whole relates to the one before.
type step int

const (
	// stepElsewhere is what scattered reads do.
	stepElsewhere step = iota
	// stepNext leads to the next file in the row.
	stepNext
	// stepNewRow leads to the first file of a directory, or to the first after a
	// subdirectory, as a walk of the tree does.
	stepNewRow
)

// advance moves the scan to a file.
func (s *scan) advance(file archive.Ino, by step) {
	s.last = file
	switch by {
	case stepElsewhere:
		s.run, s.batch = 1, 0
	case stepNext:
		s.run++
		if s.run >= minRun {
			s.batch = min(max(2*s.batch, minBatch), maxBatch)
		}
	case stepNewRow:
		// Nothing shows whether the last batch was used.
		s.batch = s.batch * 3 / 4
	}
}

// mayContinue reports whether a file could be anything but stepElsewhere.
func (s *scan) mayContinue(file archive.Ino) bool {
	return s.batch > 0 || s.last != 0 && file > s.last && file-s.last <= maxGap+1
}

// stepTo finds how a file relates to the scan's last one.
func (s *scan) stepTo(ctx context.Context, tree mountedTree, file *archive.Attr) step {
	for ino := file.Ino - 1; ino >= archive.Root && file.Ino-ino <= maxGap+1; ino-- {
		if ino == s.last {
			return stepNext
		}
		switch _, kind := neighbour(ctx, tree, ino, file.Parent); kind {
		case endOfRow:
			return stepNewRow
		case fileWithData:
			return stepElsewhere
		case noData:
		}
	}
	return stepElsewhere
}

// neighbourKind says what an inode means to a row of files.
type neighbourKind int

const (
	endOfRow neighbourKind = iota
	fileWithData
	// noData is an entry that causes no read: an empty file, a link or a special file.
	noData
)

// neighbour looks at an inode whose number is near that of a file in dir.
func neighbour(ctx context.Context, tree mountedTree, ino, dir archive.Ino) (archive.Attr, neighbourKind) {
	a, err := tree.Stat(ctx, ino)
	switch {
	case errors.Is(err, archive.ErrNotFound):
		return a, noData // A further name of a file leaves a number unused.
	case err != nil || a.Parent != dir || a.Type == archive.TypeDir:
		return a, endOfRow
	case a.Type != archive.TypeFile || a.Size == 0:
		return a, noData
	}
	return a, fileWithData
}

// scans holds what is known of each thread that reads.
type scans struct {
	mu      sync.Mutex // guards threads, and their values
	threads map[uint32]*threadState
}

type threadState struct {
	scan scan
	// file is what the thread began to read last, and unread how much of it the
	// kernel has not asked for yet.
	file   archive.Attr
	unread int64
}

// thread returns the state of a thread. The caller holds mu.
func (ss *scans) thread(tid uint32) *threadState {
	t := ss.threads[tid]
	if t == nil {
		// Most of those threads have ended. The others soon show their pattern again.
		if ss.threads == nil || len(ss.threads) == maxScans {
			ss.threads = map[uint32]*threadState{}
		}
		t = new(threadState)
		ss.threads[tid] = t
	}
	return t
}

// startFile records that a thread reads a file from its start.
func (ss *scans) startFile(tid uint32, file archive.Attr) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	t := ss.thread(tid)
	t.file, t.unread = file, file.Size
}

// noteRead records a read of n bytes. If that completes a file which may continue
// the thread's scan, it returns both, and the caller must advance and save the scan.
func (ss *scans) noteRead(tid uint32, ino archive.Ino, n int) (s scan, file archive.Attr, ok bool) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	t := ss.threads[tid]
	if t == nil || t.file.Ino != ino || t.unread <= 0 {
		return s, file, false
	}
	t.unread -= int64(n)
	if t.unread > 0 {
		return s, file, false
	}
	s = t.scan
	// This stands if the caller does not get to save its scan.
	t.scan.advance(ino, stepElsewhere)
	return s, t.file, s.mayContinue(ino)
}

func (ss *scans) save(tid uint32, s scan) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	ss.thread(tid).scan = s
}
