package eris

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync"

	"github.com/erisfs/erisfs/eris/internal/kernel"
)

const (
	// batchBytes of content are sealed and put together.
	batchBytes = 1 << 20
	// SmallContent is the length from which 32 KiB blocks waste less than 1 KiB ones.
	SmallContent = 16 << 10
	// padMark ends the content; zeros fill the rest of its block.
	padMark = 0x80
)

var errClosed = errors.New("eris: the writer is closed")

// Options says how to encode. The zero value is ERIS 0.2 without a secret.
type Options struct {
	Version Version
	// BlockSize, if zero, is 1 KiB for content shorter than SmallContent and
	// otherwise 32 KiB; for ERIS 0.1 it is 4 KiB.
	BlockSize BlockSize
	Secret    Secret
}

// A Writer encodes a stream, on all cores and in bounded memory. It is not safe
// for concurrent use.
type Writer struct {
	ctx    context.Context
	to     Putter
	scheme scheme
	tree   builder

	filling *batch
	busy    []*batch // being sealed and put, oldest first
	leaves  int64    // handed to batches so far
	err     error
	result  Capability
}

// batch is a run of leaves, with the nodes that were finished when it started.
type batch struct {
	data    []byte
	entries []entry
	blocks  []Block
	done    chan error
}

var batches = sync.Pool{New: func() any {
	return &batch{data: make([]byte, 0, batchBytes)}
}}

// NewWriter returns a Writer that puts blocks into to. It cannot write ERIS 0.1,
// which takes two passes: use [Encode] for that.
func NewWriter(ctx context.Context, to Putter, o Options) (*Writer, error) {
	if o.Version == V01 {
		return nil, errors.New("ERIS 0.1 cannot be written in one pass")
	}
	return newWriter(ctx, to, scheme{version: o.Version, size: int(o.BlockSize), secret: o.Secret})
}

func newWriter(ctx context.Context, to Putter, s scheme) (*Writer, error) {
	size := BlockSize(s.size)
	if size == 0 {
		size = Size32K
	}
	if (Capability{Version: s.version, BlockSize: size}).validate() != nil {
		return nil, fmt.Errorf("%s has no blocks of %d bytes", s.version, size)
	}
	w := &Writer{ctx: ctx, to: to, scheme: s}
	w.tree.scheme = &w.scheme
	return w, nil
}

// Write adds to the content. After an error, every call fails.
func (w *Writer) Write(p []byte) (n int, err error) {
	for len(p) > 0 && w.err == nil {
		taken := copy(w.room(), p)
		w.grow(taken)
		n, p = n+taken, p[taken:]
	}
	return n, w.err
}

// ReadFrom adds all of r to the content.
func (w *Writer) ReadFrom(r io.Reader) (n int64, err error) {
	for w.err == nil {
		taken, err := r.Read(w.room())
		w.grow(taken)
		n += int64(taken)
		if err == io.EOF {
			break
		} else if err != nil {
			w.fail(err)
		}
	}
	return n, w.err
}

// room returns the free part of the batch that is filling, never empty.
func (w *Writer) room() []byte {
	if w.filling == nil {
		w.filling = batches.Get().(*batch)
		w.filling.done = make(chan error, 1) // a pooled one could come from another synctest bubble
		w.filling.data = w.filling.data[:0]
	}
	return w.filling.data[len(w.filling.data):batchBytes]
}

// grow adds n bytes that were written into room to the batch, and sends it once it is full.
func (w *Writer) grow(n int) {
	b := w.filling
	b.data = b.data[:len(b.data)+n]
	if len(b.data) == batchBytes {
		w.send()
	}
}

func (w *Writer) send() {
	if w.scheme.size == 0 {
		w.scheme.size = int(Size32K)
	}
	// Enough batches to keep every core busy while others wait for a distant store.
	for len(w.busy) >= min(max(8, 2*runtime.GOMAXPROCS(0)), 32) {
		w.collect()
	}
	b, first := w.filling, w.leaves
	w.filling = nil
	w.leaves += int64(len(b.data) / w.scheme.size)
	if w.leaves > w.scheme.maxLeaves() {
		w.fail(fmt.Errorf("%w: %s holds at most %d blocks", ErrTooLarge, w.scheme.version, w.scheme.maxLeaves()))
	}
	w.fail(w.ctx.Err())
	if w.err != nil {
		return
	}
	b.blocks = append(b.blocks[:0], w.tree.take()...)
	w.busy = append(w.busy, b)
	go func() {
		b.seal(&w.scheme, first)
		b.done <- w.to.Put(w.ctx, b.blocks)
	}()
}

func (b *batch) seal(s *scheme, first int64) {
	var (
		group  [kernel.Lanes][]byte
		sealed [kernel.Lanes]entry
	)
	b.entries = b.entries[:0]
	for rest := b.data; len(rest) > 0; {
		n := min(kernel.Lanes, len(rest)/s.size)
		for i := range n {
			group[i], rest = rest[:s.size], rest[s.size:]
		}
		s.seal(sealed[:n], group[:n], position{0, first + int64(len(b.entries))})
		for i, e := range sealed[:n] {
			at := Position{Index: first + int64(len(b.entries))}
			b.entries = append(b.entries, e)
			b.blocks = append(b.blocks, Block{Ref: e.ref, Data: group[i], At: at, checked: true})
		}
	}
}

// collect waits for the oldest batch and adds its leaves to the tree.
func (w *Writer) collect() {
	b := w.busy[0]
	w.busy = w.busy[1:]
	w.fail(<-b.done)
	for _, e := range b.entries {
		w.tree.add(0, e)
	}
	clear(b.blocks)
	batches.Put(b)
}

func (w *Writer) fail(err error) {
	if w.err == nil {
		w.err = err
	}
}

// Close ends the content, and returns once every block has been put. To give
// up instead, cancel the Writer's context and then call Close.
func (w *Writer) Close() error {
	if errors.Is(w.err, errClosed) {
		return nil
	}
	if w.err == nil {
		w.pad()
	}
	for len(w.busy) > 0 {
		w.collect()
	}
	if w.err != nil {
		return w.err
	}
	root, level := w.tree.finish()
	if nodes := w.tree.take(); len(nodes) > 0 {
		if w.err = w.to.Put(w.ctx, nodes); w.err != nil {
			return w.err
		}
	}
	if w.scheme.version == V01 {
		root.key = w.scheme.leafKey
	}
	w.result = Capability{Version: w.scheme.version, BlockSize: BlockSize(w.scheme.size), Level: level, Root: root.ref, Key: root.key}
	w.err = errClosed
	return nil
}

func (w *Writer) pad() {
	room := w.room()
	used := len(w.filling.data)
	if w.scheme.size == 0 {
		w.scheme.size = int(Size32K)
		if used < SmallContent {
			w.scheme.size = int(Size1K)
		}
	}
	padding := room[:w.scheme.size-used%w.scheme.size]
	clear(padding)
	padding[0] = padMark
	w.filling.data = w.filling.data[:used+len(padding)]
	w.send()
}

// Capability returns the capability of the content, once Close has succeeded.
func (w *Writer) Capability() Capability { return w.result }
