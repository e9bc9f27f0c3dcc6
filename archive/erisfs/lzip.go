package erisfs

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/internal/lzip"
	"github.com/erisfs/erisfs/eris"
)

const (
	chunkSize  = 256 << 10
	keptChunks = 128
	// Idle decoders are limited in number, and by their dictionaries.
	keptDecoders     = 16
	dictionaryBudget = 2 * lzip.MaxDictionary
	lockShards       = 8
)

// lzipCache gives random access to files that can only be decoded from their
// start. It keeps the last 32 MiB decoded, and decoders where they stopped, so
// that reading forwards decodes a file once and only a long way back starts again.
type lzipCache struct {
	chunks *lru.Cache[chunkKey, []byte]
	// A file is decoded under one of these locks, so that reads which arrive
	// together share one decoder. They are channels so that waiting can be cancelled.
	locks [lockShards]chan struct{}

	mu   sync.Mutex
	idle []*decoder // the most recent last
}

type lzipFile struct {
	content eris.Capability
	size    int64
}

type chunkKey struct {
	lzipFile
	index int64
}

func newLzipCache() *lzipCache {
	c := new(lzipCache)
	c.chunks, _ = lru.New[chunkKey, []byte](keptChunks) // fails only for a size below 1
	for i := range c.locks {
		c.locks[i] = make(chan struct{}, 1)
	}
	return c
}

// read fills p, which lies within the file.
func (c *lzipCache) read(ctx context.Context, f lzipFile, src archive.Source, p []byte, off int64) error {
	for len(p) > 0 {
		chunk, err := c.chunk(ctx, chunkKey{f, off / chunkSize}, src)
		if err != nil {
			return err
		}
		n := copy(p, chunk[off%chunkSize:])
		p, off = p[n:], off+int64(n)
	}
	return nil
}

func (c *lzipCache) chunk(ctx context.Context, want chunkKey, src archive.Source) ([]byte, error) {
	if chunk, kept := c.chunks.Get(want); kept {
		return chunk, nil
	}
	lock := c.locks[want.content.Root[0]%lockShards]
	select {
	case lock <- struct{}{}:
		defer func() { <-lock }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if chunk, kept := c.chunks.Get(want); kept {
		return chunk, nil
	}
	for d := c.take(want, src); ; {
		key := d.next
		chunk, err := d.decode(ctx)
		if err != nil {
			return nil, err
		}
		c.chunks.Add(key, chunk)
		if key == want {
			c.keepIdle(d)
			return chunk, nil
		}
	}
}

// take returns the idle decoder that is closest before a chunk, or a new one.
func (c *lzipCache) take(want chunkKey, src archive.Source) *decoder {
	c.mu.Lock()
	defer c.mu.Unlock()
	var best *decoder
	for _, d := range c.idle {
		if d.next.lzipFile == want.lzipFile && d.next.index <= want.index && (best == nil || d.next.index > best.next.index) {
			best = d
		}
	}
	if best == nil {
		best = &decoder{next: chunkKey{lzipFile: want.lzipFile}, in: sourceStream{src: src}}
		best.out = lzip.NewReader(&best.in, want.size)
	}
	c.idle = slices.DeleteFunc(c.idle, func(d *decoder) bool { return d == best })
	return best
}

// keepIdle keeps a decoder for a later read, and drops the oldest ones past the limits.
func (c *lzipCache) keepIdle(d *decoder) {
	if d.left() <= 0 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.idle = append(c.idle, d)
	var memory int64
	for i, d := range slices.Backward(c.idle) {
		memory += d.out.Dictionary()
		if memory > dictionaryBudget || len(c.idle)-i > keptDecoders {
			c.idle = slices.Delete(c.idle, 0, i+1)
			return
		}
	}
}

type decoder struct {
	next chunkKey
	in   sourceStream
	out  *lzip.Reader
}

func (d *decoder) left() int64 { return d.next.size - d.next.index*chunkSize }

// decode returns the next chunk. With the last, it checks that the data ends there.
func (d *decoder) decode(ctx context.Context) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	d.in.ctx = ctx
	size := min(chunkSize, d.left())
	d.next.index++
	chunk := make([]byte, size, size+1)
	if d.left() <= 0 {
		chunk = chunk[:size+1]
	}
	var (
		n   int
		err error
	)
	for read := 0; n < len(chunk) && err == nil; n += read {
		read, err = d.out.Read(chunk[n:])
	}
	switch {
	case errors.Is(err, lzip.ErrCorrupt):
		return nil, fmt.Errorf("%w: %w", archive.ErrMalformed, err)
	case err != nil && err != io.EOF: //nolint:errorlint // a failed fetch may wrap io.EOF, and is not the end
		return nil, err
	case int64(n) != size:
		return nil, malformed(fmt.Errorf("an lzip file does not hold the %d bytes that it gives", d.next.size))
	}
	return chunk[:size], nil
}

// sourceStream is an io.Reader over a Source. Each user of a decoder sets ctx to its own.
type sourceStream struct {
	ctx context.Context
	src archive.Source
	off int64
}

func (s *sourceStream) Read(p []byte) (int, error) {
	n, err := s.src.ReadAt(s.ctx, p, s.off)
	s.off += int64(n)
	return n, err
}
