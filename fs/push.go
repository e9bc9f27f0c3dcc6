//go:build linux || darwin

package fs

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/erisfs/erisfs/archive"
)

const (
	// maxPushedFile is the size of the largest file that is pushed. For a larger
	// one, a request costs little beside the data, and a program may want only a part.
	maxPushedFile = 128 << 10
	// bytesPerFile bounds the average size of the files that a batch may have.
	bytesPerFile = 32 << 10
	// headStart is how many files of a batch are pushed before its reader goes on.
	headStart = 3
)

// A pusher puts small files into the kernel's page cache ahead of a program that
// reads them in a row, which saves a request for each. It pushes only what the tree
// has decoded anyway, so it never waits for a store, and fetches nothing.
//
// The read that completes a file starts a batch. The first few files are pushed
// before that read is answered, so that the reader does not ask for them, and the
// others afterwards, while it works. Its next request shows whether it went through them.
type pusher struct {
	fs *filesystem
	// noWait has ended, so that the tree answers from memory or not at all.
	noWait    context.Context
	headStart int
	stopped   atomic.Bool
	scans     scans
}

func newPusher(ctx context.Context, f *filesystem, enabled bool) *pusher {
	noWait, cancel := context.WithCancel(ctx)
	cancel()
	p := &pusher{fs: f, noWait: noWait, headStart: headStart}
	p.stopped.Store(!enabled)
	return p
}

// stop ends pushing for good.
func (p *pusher) stop() {
	p.stopped.Store(true)
	p.fs.pages.close()
}

// afterRead is told of each successful read before it is answered. If it returns a
// batch, the caller must finish that after the answer.
func (p *pusher) afterRead(tid uint32, ino archive.Ino, off int64, n int) *batch {
	if p.stopped.Load() {
		return nil
	}
	if off == 0 {
		file, err := p.fs.tree.Stat(p.noWait, ino)
		if err != nil || file.Parent == 0 {
			return nil
		}
		p.scans.startFile(file)
	}
	file, complete := p.scans.noteRead(ino, n)
	if !complete {
		return nil
	}
	s := p.scans.take(tid, ino)
	if s.inBatch(ino) {
		// The reader has overtaken its batch, so this time it waits for the rest.
		p.scans.put(s)
		s.pushing.finish()
		return nil
	}
	s.advance(ino, s.stepTo(p.noWait, p.fs.tree, &file))
	b := p.plan(&s, file.Parent)
	p.scans.put(s)
	if b == nil || !b.push(p.headStart) {
		return nil
	}
	return b
}

// plan borrows the files that follow in a scan's row, as far as the tree has them
// at hand, and moves the scan to the last. It returns nil if there are none.
func (p *pusher) plan(s *scan, dir archive.Ino) *batch {
	var files []borrowedFile
	after, bytes := s.last, int64(s.batch)*bytesPerFile
	for ino := after + 1; len(files) < s.batch && s.standsBefore(ino); ino++ {
		file, kind := neighbour(p.noWait, p.fs.tree, ino, dir)
		if kind == noData {
			continue
		}
		if kind == endOfRow || file.Size > min(maxPushedFile, bytes) {
			break
		}
		pieces, release, ok := p.fs.tree.BorrowCached(p.noWait, ino)
		if !ok {
			break
		}
		files = append(files, borrowedFile{ino, pieces, release})
		s.last, bytes = ino, bytes-file.Size
	}
	if len(files) == 0 {
		return nil
	}
	s.pushing = &batch{fs: p.fs, after: after, files: files}
	return s.pushing
}

type borrowedFile struct {
	ino     archive.Ino
	pieces  [][]byte
	release func()
}

// A batch is the files that are pushed after one that was read. Several goroutines
// may push them at once.
type batch struct {
	fs    *filesystem
	after archive.Ino

	mu    sync.Mutex     // guards files
	files []borrowedFile // those that nobody has begun to push
}

// push pushes up to n files, and reports whether there may be more.
func (b *batch) push(n int) (more bool) {
	for range n {
		file, ok := b.next()
		if !ok {
			return false
		}
		b.fs.pushFile(file)
	}
	return true
}

func (b *batch) finish() { b.push(maxBatch + 1) }

func (b *batch) next() (file borrowedFile, ok bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.files) == 0 {
		b.files = nil // A scan keeps its batch, and must not keep the frames.
		return file, false
	}
	file, b.files = b.files[0], b.files[1:]
	return file, true
}

var pushBuffers = sync.Pool{New: func() any { return new([maxPushedFile]byte) }}

// pushFile offers the kernel a whole file, and releases it. The kernel takes only
// files that it knows from a listing or a lookup.
func (f *filesystem) pushFile(file borrowedFile) {
	defer file.release()
	data := file.pieces[0]
	if len(file.pieces) > 1 {
		// The kernel does not keep a page that it is given in parts.
		buffer := pushBuffers.Get().(*[maxPushedFile]byte)
		defer pushBuffers.Put(buffer)
		data = buffer[:0]
		for _, piece := range file.pieces {
			data = append(data, piece...)
		}
	}
	if !f.pages.beginPush(file.ino, data) {
		return
	}
	defer f.pages.endPush(file.ino)
	if f.conn.InodeNotifyStoreCache(uint64(file.ino), 0, data).Ok() {
		f.bytesRead.Add(int64(len(data)))
	}
}
