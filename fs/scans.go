//go:build linux || darwin

package fs

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/erisfs/erisfs/archive"
)

const (
	// minRun is how many files in a row must be read before any is pushed.
	minRun = 3
	// A batch starts at minBatch files, and doubles each time that the reader
	// arrives at its end, up to maxBatch.
	minBatch, maxBatch = 4, 256
	// maxGap is how many entries without data may lie between two files in a row.
	maxGap = 16
	// maxScans bounds the readers that are followed at once, and maxBegun the files
	// that they have read in part.
	maxScans, maxBegun = 128, 256
)

// A scan follows one reader through the files that it reads from start to end.
// Files are in a row if they are in one directory and their inode numbers follow
// each other, which in a container is the order of a listing.
type scan struct {
	// tid is the thread that read the latest file.
	tid uint32
	// last is the latest file that was read whole or pushed.
	last archive.Ino
	// run counts the files that were read in a row.
	run int
	// batch is how many files to push next.
	batch int
	// pushing is the batch that ends with last, if any.
	pushing *batch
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
	s.last, s.pushing = file, nil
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
		s.batch = s.batch * 15 / 16
	}
}

// inBatch reports whether a file is one of the scan's latest batch.
func (s *scan) inBatch(file archive.Ino) bool {
	return s.pushing != nil && file > s.pushing.after && file <= s.last
}

// standsBefore reports whether a file is near enough to be the next in the row.
func (s *scan) standsBefore(file archive.Ino) bool {
	return s.last != 0 && file > s.last && file-s.last <= maxGap+1
}

// stepTo finds how a file relates to the scan's last one.
func (s *scan) stepTo(ctx context.Context, tree mountedTree, file *archive.Attr) step {
	if s.batch == 0 && !s.standsBefore(file.Ino) {
		return stepElsewhere
	}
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

// scans holds the scans in progress, and the files that are being read.
type scans struct {
	mu sync.Mutex // guards all below
	// begun has the files that were read from their start, and not yet to their end.
	begun map[archive.Ino]begunFile
	all   []scan // the least recently used first
}

type begunFile struct {
	archive.Attr
	// unread is how much of the file the kernel has not asked for yet.
	unread int64
}

// startFile records that a file is read from its start.
func (ss *scans) startFile(file archive.Attr) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	// Most of those files will never be finished.
	if ss.begun == nil || len(ss.begun) == maxBegun {
		ss.begun = map[archive.Ino]begunFile{}
	}
	ss.begun[file.Ino] = begunFile{file, file.Size}
}

// noteRead records a read of n bytes, and returns the file if that completes it.
func (ss *scans) noteRead(ino archive.Ino, n int) (file archive.Attr, complete bool) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	f, ok := ss.begun[ino]
	if !ok {
		return file, false
	}
	f.unread -= int64(n)
	if f.unread > 0 {
		ss.begun[ino] = f
		return file, false
	}
	delete(ss.begun, ino)
	return f.Attr, true
}

// take removes and returns the scan that a file may continue, or a new one.
//
// That is the scan that has come up to the file, whichever thread reads it: a Go
// program, an overlay in user space and a loop in a script each read with many.
// Failing that it is the thread's own, which may be entering another directory.
func (ss *scans) take(tid uint32, file archive.Ino) scan {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	found := -1
	for i, s := range ss.all {
		if (s.standsBefore(file) || s.inBatch(file)) && (found < 0 || s.last >= ss.all[found].last) {
			found = i
		}
	}
	for i := len(ss.all) - 1; i >= 0 && found < 0; i-- {
		if ss.all[i].tid == tid {
			found = i
		}
	}
	var s scan
	if found >= 0 {
		s = ss.all[found]
		ss.all = slices.Delete(ss.all, found, found+1)
	}
	s.tid = tid
	return s
}

// put keeps a scan until it is taken again, or maxScans newer ones have been put.
func (ss *scans) put(s scan) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	if len(ss.all) == maxScans {
		ss.all = slices.Delete(ss.all, 0, 1)
	}
	ss.all = append(ss.all, s)
}
