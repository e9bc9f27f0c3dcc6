package archive

import (
	"container/list"
	"context"
	"sync"
	"sync/atomic"
)

// keptFrames bounds the decoded frames of a Reader and its bases, to 40 MiB.
const keptFrames = 160

// keptPassed is how many frames stay cached after a long stream has read them,
// for requests that arrive out of order. Older ones are evicted at once, so that
// their buffers are reused while the processor's cache still has them.
const keptPassed = 6

type frameBuffer [maxStoredFrame + decodeSlack]byte

var frameBuffers = sync.Pool{New: func() any { return new(frameBuffer) }}

// frameKey names a compressed frame, or a chunk of raw ones, among those of all volumes.
type frameKey struct {
	volume uint16
	chunk  bool
	start  int64 // of a frame in the tar, or of a chunk in the archive
}

// cachedFrame is a frame that is decoded, or being decoded by whoever made it.
type cachedFrame struct {
	key   frameKey
	place *list.Element // guarded by the cache's mu
	// users is the frame's reference count. The cache holds one reference.
	users atomic.Int32
	ready chan struct{}
	// Set before ready is closed. A chunk is kept as it is stored.
	data *frameBuffer
	err  error
}

// release drops a reference to the frame.
func (c *cachedFrame) release() {
	if c.users.Add(-1) == 0 && c.data != nil {
		frameBuffers.Put(c.data)
	}
}

func (c *cachedFrame) wait(ctx context.Context) error {
	select {
	case <-c.ready:
		return c.err
	default:
	}
	select {
	case <-c.ready:
		return c.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// frameCache keeps the frames last used, and lets each be decoded once however
// many wait for it.
type frameCache struct {
	mu     sync.Mutex // guards the rest
	frames map[frameKey]*cachedFrame
	order  list.List // the last used first
	// passed are the last frames that long streams have read to their ends.
	passed [keptPassed]frameKey
	next   int
}

// hold returns a reference to a frame, which the caller must release. If the frame
// is absent, hold returns nil, unless create is set: then it adds an empty entry
// and reports it as fresh, and the caller must decode the frame and call finish.
func (c *frameCache) hold(key frameKey, create bool) (f *cachedFrame, fresh bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f = c.frames[key]
	if f != nil {
		c.order.MoveToFront(f.place)
		f.users.Add(1)
		return f, false
	}
	if !create {
		return nil, false
	}
	if c.frames == nil {
		c.frames = map[frameKey]*cachedFrame{}
	}
	if len(c.frames) == keptFrames {
		c.remove(c.order.Back().Value.(*cachedFrame))
	}
	f = &cachedFrame{key: key, ready: make(chan struct{})}
	f.users.Store(2)
	c.frames[key], f.place = f, c.order.PushFront(f)
	return f, true
}

// finish publishes the outcome of decoding. A failure is not kept.
func (c *frameCache) finish(f *cachedFrame, data *frameBuffer, err error) {
	f.data, f.err = data, err
	if err != nil {
		c.mu.Lock()
		if c.frames[f.key] == f {
			c.remove(f)
		}
		c.mu.Unlock()
	}
	close(f.ready)
}

// markPassed records that a long stream has read a frame to its end.
func (c *frameCache) markPassed(key frameKey) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if old := c.frames[c.passed[c.next]]; old != nil && old.key != key {
		c.remove(old)
	}
	c.passed[c.next], c.next = key, (c.next+1)%keptPassed
}

func (c *frameCache) remove(f *cachedFrame) {
	delete(c.frames, f.key)
	c.order.Remove(f.place)
	f.release()
}
