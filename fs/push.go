//go:build linux || darwin

package fs

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/erisfs/erisfs/archive"
)

const (
	// maxPushedFile is the size of the largest file that is pushed. For a larger
	// one, a request costs little beside the data, and a program may want only a part.
	maxPushedFile = 128 << 10
	// bytesPerFile bounds the average size of the files that a batch may have.
	bytesPerFile = 32 << 10
	// maxPushers bounds the batches in progress, including those that wait for a store.
	maxPushers = 8
	// pushWait is the longest that a read's answer waits for a batch.
	pushWait = 20 * time.Millisecond
)

// A pusher puts small files into the kernel's page cache ahead of a program that
// reads them in a row, which saves a request for each. It pushes only what the tree
// has decoded anyway, so what is fetched remains the tree's decision.
//
// It pushes a batch while it holds back the answer that completes the file before.
// The reader therefore does not ask for the very files that are being pushed, and
// its next request shows whether it went through them. The tree decodes ahead on
// other cores meanwhile. A batch runs in a goroutine of its own, so that the answer
// need not wait for a slow store; the batch then ends with the file that it is at.
type pusher struct {
	fs     *filesystem
	ctx    context.Context
	cancel context.CancelFunc
	wait   time.Duration
	scans  scans
	// running has an element for each batch in progress.
	running chan struct{}
}

func newPusher(ctx context.Context, f *filesystem, enabled bool) *pusher {
	p := &pusher{fs: f, wait: pushWait, running: make(chan struct{}, maxPushers)}
	p.ctx, p.cancel = context.WithCancel(ctx)
	if !enabled {
		p.cancel()
	}
	return p
}

// stop ends pushing for good. It does not wait for any store.
func (p *pusher) stop() {
	p.cancel()
	p.fs.pages.close()
}

// afterRead is told of each successful read before it is answered.
func (p *pusher) afterRead(ctx context.Context, tid uint32, ino archive.Ino, off int64, n int) {
	if p.ctx.Err() != nil {
		return
	}
	if off == 0 {
		// The tree has just looked at this inode, so this fetches nothing.
		file, err := p.fs.tree.Stat(ctx, ino)
		if err != nil || file.Parent == 0 {
			return
		}
		p.scans.startFile(file)
	}
	file, complete := p.scans.noteRead(ino, n)
	if !complete {
		return
	}
	s := p.scans.take(tid, ino)
	if s.mayContinue(ino) {
		b := &batch{scan: s, after: file, done: make(chan struct{})}
		if p.runBatch(b) {
			p.scans.put(b.scan)
			return
		}
	}
	s.advance(ino, stepElsewhere)
	p.scans.put(s)
}

// A batch is the pushing that follows one file.
type batch struct {
	// scan belongs to the batch's goroutine until done is closed.
	scan  scan
	after archive.Attr
	done  chan struct{}
	// late is set once the reader no longer waits.
	late atomic.Bool
}

// runBatch starts a batch and waits for it, briefly. It reports whether the batch has ended.
func (p *pusher) runBatch(b *batch) bool {
	select {
	case p.running <- struct{}{}:
	default:
		return false
	}
	go func() {
		defer close(b.done)
		defer func() {
			<-p.running
			if value := recover(); value != nil {
				p.fs.failures.panicked(value)
			}
		}()
		b.scan.advance(b.after.Ino, b.scan.stepTo(p.ctx, p.fs.tree, &b.after))
		p.pushFiles(b)
	}()
	timer := time.NewTimer(p.wait)
	defer timer.Stop()
	select {
	case <-b.done:
		return true
	case <-timer.C:
		b.late.Store(true)
		return false
	}
}

var pushBuffers = sync.Pool{New: func() any { return new([maxPushedFile]byte) }}

// pushFiles pushes the files that follow in the row, and stops at the first that
// it cannot. It reports no error: the read that needs the file will.
func (p *pusher) pushFiles(b *batch) {
	files, bytes := b.scan.batch, int64(b.scan.batch)*bytesPerFile
	for ino := b.after.Ino + 1; files > 0 && ino-b.scan.last <= maxGap+1 && !b.late.Load(); ino++ {
		file, kind := neighbour(p.ctx, p.fs.tree, ino, b.after.Parent)
		if kind == noData {
			continue
		}
		if kind == endOfRow || file.Size > min(maxPushedFile, bytes) {
			return
		}
		if !p.pushFile(ino) {
			return
		}
		b.scan.last, files, bytes = ino, files-1, bytes-file.Size
	}
}

// pushFile pushes a file if the tree has its data at hand, and reports whether it did.
func (p *pusher) pushFile(file archive.Ino) bool {
	pieces, release, ok := p.fs.tree.BorrowCached(p.ctx, file)
	if !ok {
		return false
	}
	defer release()
	if len(pieces) == 1 {
		return p.push(file, pieces[0])
	}
	// The kernel does not keep a page that it is given in parts.
	buffer := pushBuffers.Get().(*[maxPushedFile]byte)
	defer pushBuffers.Put(buffer)
	data := buffer[:0]
	for _, piece := range pieces {
		data = append(data, piece...)
	}
	return p.push(file, data)
}

// push gives the kernel a whole file, and reports whether it took it. It takes only
// files that it knows from a listing or a lookup.
func (p *pusher) push(file archive.Ino, data []byte) bool {
	if !p.fs.pages.beginPush(file, data) {
		return false
	}
	defer p.fs.pages.endPush(file)
	if !p.fs.conn.InodeNotifyStoreCache(uint64(file), 0, data).Ok() {
		return false
	}
	p.fs.bytesRead.Add(int64(len(data)))
	return true
}
