package eris

import (
	"context"
	"errors"
	"io"
	"math/bits"
	"runtime"
)

// A stream prefetches twice as much as it has read, up to maxStreamWindow leaves.
const maxStreamWindow = 1024

// Stream returns the content from its start, reading ahead as it goes.
func (r *Reader) Stream(ctx context.Context) io.Reader { return &stream{ctx: ctx, r: r} }

type stream struct {
	ctx    context.Context
	r      *Reader
	next   int64  // the first byte not yet decoded
	hinted int64  // the first byte not yet prefetched
	buffer []byte // for Read
	unread []byte // the end of buffer
}

// advance moves past the next batch of leaves and returns its range.
func (s *stream) advance() (off, length int64) {
	size := int64(s.r.scheme.size)
	off, length = s.next, min(readBatch*size/2, s.r.size-s.next)
	s.next += length
	s.hinted = max(s.hinted, s.next)
	window := 2 * min(s.next, maxStreamWindow*size/2)
	end := s.r.size
	if window < end-s.next {
		// It advances by about a quarter of its length, so that a store gets long runs.
		end = (s.next + window) &^ (1<<bits.Len64(uint64(window/8)) - 1)
	}
	if end > s.hinted {
		s.r.Prefetch(s.hinted, end-s.hinted)
		s.hinted = end
	}
	return off, length
}

func (s *stream) Read(p []byte) (int, error) {
	if len(s.unread) == 0 {
		if s.next == s.r.size {
			return 0, io.EOF
		}
		off, length := s.advance()
		if s.buffer == nil {
			s.buffer = make([]byte, length)
		}
		if _, err := s.r.ReadAt(s.ctx, s.buffer[:length], off); err != nil {
			s.next = off
			return 0, err
		}
		s.unread = s.buffer[:length]
	}
	n := copy(p, s.unread)
	s.unread = s.unread[n:]
	return n, nil
}

// WriteTo decodes on all cores while w takes what is ready.
func (s *stream) WriteTo(w io.Writer) (written int64, err error) {
	type piece struct {
		data []byte
		done chan error
	}
	ctx, cancel := context.WithCancel(s.ctx)
	var queue []piece
	defer func() {
		cancel()
		for _, p := range queue {
			<-p.done //nolint:errcheck // only its end matters
		}
	}()
	var spare []byte
	for ready := s.unread; ; spare = ready {
		s.unread = nil
		if len(ready) > 0 {
			n, err := w.Write(ready)
			written += int64(n)
			if err != nil {
				return written, err
			}
		}
		for s.next < s.r.size && len(queue) <= min(runtime.GOMAXPROCS(0), 16) {
			off, length := s.advance()
			if int64(len(spare)) < length {
				spare = make([]byte, length)
			}
			p := piece{spare[:length], make(chan error, 1)}
			queue, spare = append(queue, p), nil
			go func() {
				_, err := s.r.ReadAt(ctx, p.data, off)
				p.done <- err
			}()
		}
		if len(queue) == 0 {
			return written, nil
		}
		head := queue[0]
		queue = queue[1:]
		if err := errors.Join(<-head.done, ctx.Err()); err != nil {
			return written, err
		}
		ready = head.data
	}
}
