package archive

import (
	"context"
	"io"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// padScale is the stored length of a segment from which it is always padded.
// A shorter one is padded with a chance in proportion, so that data which
// compresses very well is not mostly padding.
const padScale = 128 << 10

// boundary says what follows a frame. The zero value is the next frame.
type boundary struct {
	// cut ends a segment, which is padded if its stored length is at least padFrom.
	cut     bool
	padFrom int64
}

// alwaysPad is a cut that is padded whatever comes before it.
var alwaysPad = boundary{cut: true}

// maybePad returns a cut whose threshold for padding is pseudo-random, derived
// from a hash of the content there.
func maybePad(hash uint64) boundary { return boundary{true, int64(mix(hash)%padScale) + 1} }

// frameJob is a frame on its way through compression.
type frameJob struct {
	plain, stored []byte
	raw           bool
	then          boundary
	done          chan struct{}
}

var frameJobs = sync.Pool{New: func() any {
	return &frameJob{plain: make([]byte, 0, frameSize), stored: make([]byte, 0, maxStoredFrame+decodeSlack)}
}}

// framer cuts a tar into frames, compresses them on all cores and writes them in order.
type framer struct {
	ctx     context.Context
	fail    context.CancelCauseFunc
	encoder *zstd.Encoder // nil to store raw
	filling *frameJob
	// Each job goes into both queues.
	toCompress, toWrite chan *frameJob
	running             sync.WaitGroup

	// These belong to the goroutine that writes, until close returns.
	out     output
	table   frameTableWriter
	tarSize int64
}

func startFramer(ctx context.Context, w io.Writer, frames, pages *zstd.Encoder) *framer {
	depth := 2*workers() + 8
	f := &framer{encoder: frames, toCompress: make(chan *frameJob, depth), toWrite: make(chan *frameJob, depth), out: output{w: w}}
	f.ctx, f.fail = context.WithCancelCause(ctx)
	f.table.encoder = pages
	for range workers() {
		f.running.Go(f.compress)
	}
	f.running.Go(f.writeInOrder)
	return f
}

// err returns the first write error, or the cause of cancellation.
func (f *framer) err() error { return context.Cause(f.ctx) }

// write adds to the tar.
func (f *framer) write(p []byte) {
	for len(p) > 0 {
		job := f.job()
		if len(job.plain) == frameSize {
			f.end(boundary{})
			continue
		}
		n := min(len(p), frameSize-len(job.plain))
		job.plain, p = append(job.plain, p[:n]...), p[n:]
	}
}

func (f *framer) job() *frameJob {
	if f.filling == nil {
		f.filling = frameJobs.Get().(*frameJob)
		f.filling.plain = f.filling.plain[:0]
		f.filling.done = make(chan struct{}, 1) // a pooled one could come from another synctest bubble
	}
	return f.filling
}

// end ends the frame that is filling, which may be empty.
func (f *framer) end(then boundary) {
	job := f.job()
	job.then, f.filling = then, nil
	f.toWrite <- job
	f.toCompress <- job
}

func (f *framer) compress() {
	for job := range f.toCompress {
		job.stored = job.stored[:0]
		if len(job.plain) > 0 && f.ctx.Err() == nil {
			job.stored, job.raw = compressFrame(job.stored, job.plain, f.encoder)
		}
		job.done <- struct{}{}
	}
}

func (f *framer) writeInOrder() {
	var segment int64
	for job := range f.toWrite {
		<-job.done
		if len(job.stored) > 0 {
			f.table.add(frame{f.tarSize, f.out.offset, int32(len(job.plain)), int32(len(job.stored)), job.raw})
			f.out.write(job.stored)
			f.tarSize, segment = f.tarSize+int64(len(job.plain)), segment+int64(len(job.stored))
		}
		if job.then.cut {
			if segment >= job.then.padFrom {
				f.out.pad(alignment)
			}
			segment = 0
		}
		if f.out.err != nil {
			f.fail(f.out.err)
		}
		frameJobs.Put(job)
	}
}

// close waits until all frames are written.
func (f *framer) close() error {
	f.end(boundary{})
	close(f.toCompress)
	close(f.toWrite)
	f.running.Wait()
	defer f.fail(nil)
	return f.err()
}

// output counts what is written, and keeps the first error.
type output struct {
	w      io.Writer
	offset int64
	err    error
}

func (o *output) write(p []byte) {
	if o.err == nil {
		_, o.err = o.w.Write(p)
	}
	o.offset += int64(len(p))
}

var zeros [alignment + skipHeader]byte

// pad writes a skippable frame up to the next multiple of unit that leaves room for one.
func (o *output) pad(unit int64) {
	gap := -o.offset & (unit - 1)
	if gap == 0 {
		return
	}
	if gap < skipHeader {
		gap += unit
	}
	o.write(appendSkipHeader(nil, skipPadding, int(gap-skipHeader)))
	o.write(zeros[:gap-skipHeader])
}
