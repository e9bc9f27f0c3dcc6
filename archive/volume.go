package archive

import (
	"context"
	"errors"

	"github.com/erisfs/erisfs/eris"
)

// volume reads the tar of one container: a Reader's own, or that of a base.
type volume struct {
	number uint16
	src    Source
	frames *frameTable
	cache  *frameCache
	ahead  *readAhead

	guesses guesses
}

// chunkSize is the unit in which raw frames are cached. They need no decompression,
// so the cache holds aligned ranges of the archive instead of frames. Each is a
// whole number of blocks, which are decrypted in place and hashed in full batches.
const chunkSize = frameSize

// chunkAt returns the chunk that holds an offset of the archive, as a raw frame.
func (v *volume) chunkAt(stored int64) frame {
	start := stored - stored%chunkSize
	return frame{start: start, stored: start, storedSize: int32(min(chunkSize, v.frames.dataEnd-start)), raw: true}
}

// key names a compressed frame or a chunk in the cache.
func (v *volume) key(f frame) frameKey { return frameKey{v.number, f.raw, f.start} }

// borrow fills p from an offset of the tar. With a loan, it adds the data to that
// instead, and fills only those parts of p that are not in the cache.
func (v *volume) borrow(ctx context.Context, p []byte, off int64, to *loan) error {
	v.confirmGuesses(ctx, off)
	for len(p) > 0 {
		f, err := v.frames.at(ctx, off)
		if err != nil {
			return err
		}
		part, skip := p[:min(int64(len(p)), f.end()-off)], int(off-f.start)
		advice := v.ahead.note(v, f, off, int64(len(part)))
		if f.raw {
			err = v.readChunks(ctx, f, part, skip, advice.Expected, to)
		} else {
			err = v.readCompressed(ctx, f, part, skip, to)
		}
		if err != nil {
			return err
		}
		p, off = p[len(part):], off+int64(len(part))
		if off == f.end() && advice.Covered >= longStream {
			v.markPassed(f)
		}
	}
	return nil
}

// markPassed tells the cache what a long stream no longer needs after a frame.
func (v *volume) markPassed(f frame) {
	if !f.raw {
		v.cache.markPassed(v.key(f))
	} else if chunk := v.chunkAt(f.stored); chunk.storedEnd() < f.storedEnd()+alignment { // Padding may follow.
		v.cache.markPassed(v.key(chunk))
	}
}

// readCompressed reads from skip bytes into a compressed frame.
func (v *volume) readCompressed(ctx context.Context, f frame, p []byte, skip int, to *loan) error {
	for {
		cached, fresh := v.cache.hold(v.key(f), true)
		if fresh {
			v.decode(ctx, f, cached)
		}
		err := cached.wait(ctx)
		if err == nil {
			to.deliver(p, cached, skip)
			return nil
		}
		cached.release()
		if fresh || ctx.Err() != nil || !worthRetrying(err, f) {
			return err
		}
	}
}

// readChunks reads from skip bytes into a raw frame, through the cache as far as
// that has the chunks. With load, it adds those that are absent.
func (v *volume) readChunks(ctx context.Context, f frame, p []byte, skip int, load bool, to *loan) error {
	for len(p) > 0 {
		at := f.stored + int64(rawOffset(skip))
		chunk := v.chunkAt(at)
		cached, fresh := v.cache.hold(v.key(chunk), load)
		if cached == nil {
			break
		}
		if fresh {
			v.decode(ctx, chunk, cached)
		}
		if err := cached.wait(ctx); err != nil {
			cached.release()
			if ctx.Err() != nil || !worthRetrying(err, f) {
				return err
			}
			break
		}
		n := min(rawRun(skip, len(p)), int(chunk.storedEnd()-at))
		to.deliver(p[:n], cached, int(at-chunk.stored))
		p, skip = p[n:], skip+n
	}
	if len(p) == 0 {
		return nil
	}
	to.add(p)
	return v.readRaw(ctx, f, p, skip)
}

// worthRetrying reports whether a read may succeed although its frame failed to
// load: the goroutine that loaded it was cancelled, or the frame is raw and the
// bad block may lie outside the range that this read needs.
func worthRetrying(err error, f frame) bool {
	cancelled := errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) && !errors.Is(err, eris.ErrUnreachable)
	return cancelled || f.raw && (errors.Is(err, eris.ErrMissing) || errors.Is(err, eris.ErrDamaged))
}

// readRaw reads only the blocks of a raw frame that p touches.
func (v *volume) readRaw(ctx context.Context, f frame, p []byte, skip int) error {
	if rawRun(skip, len(p)) == len(p) {
		return readFull(ctx, v.src, p, f.stored+int64(rawOffset(skip)))
	}
	// One read for both sides of a block header saves a round trip.
	buffer := frameBuffers.Get().(*frameBuffer)
	defer frameBuffers.Put(buffer)
	start, end := rawOffset(skip), rawOffset(skip+len(p)-1)+1
	if err := readFull(ctx, v.src, buffer[start:end], f.stored+int64(start)); err != nil {
		return err
	}
	for len(p) > 0 {
		n := copy(p[:rawRun(skip, len(p))], buffer[rawOffset(skip):])
		p, skip = p[n:], skip+n
	}
	return nil
}

// preload puts a compressed frame or a chunk into the cache, unless it is there
// or on its way. It reports false if that fails.
func (v *volume) preload(ctx context.Context, f frame) bool {
	cached, fresh := v.cache.hold(v.key(f), true)
	defer cached.release()
	if fresh {
		v.decode(ctx, f, cached)
	}
	return !fresh || cached.err == nil
}

// decode reads a chunk, or reads and decompresses a frame, into a cache entry
// that the caller has just created.
func (v *volume) decode(ctx context.Context, f frame, into *cachedFrame) {
	data := frameBuffers.Get().(*frameBuffer)
	err := readFull(ctx, v.src, data[:f.storedSize], f.stored)
	if err == nil && !f.raw {
		stored := data
		data = frameBuffers.Get().(*frameBuffer)
		_, err = decompress(data[:], stored[:f.storedSize], int(f.size))
		frameBuffers.Put(stored)
	}
	v.cache.finish(into, data, err)
}
