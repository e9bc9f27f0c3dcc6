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
}

// read fills p from an offset of the tar.
func (v *volume) read(ctx context.Context, p []byte, off int64) error {
	for len(p) > 0 {
		f, err := v.frames.at(ctx, off)
		if err != nil {
			return err
		}
		part := p[:min(int64(len(p)), f.end()-off)]
		covered := v.ahead.note(v, f, off, int64(len(part)))
		if err := v.readFrame(ctx, f, part, int(off-f.start)); err != nil {
			return err
		}
		p, off = p[len(part):], off+int64(len(part))
		if off == f.end() && covered >= longStream {
			v.cache.markPassed(frameKey{v.number, f.start})
		}
	}
	return nil
}

// readFrame fills p from skip bytes into a frame.
func (v *volume) readFrame(ctx context.Context, f frame, p []byte, skip int) error {
	for {
		cached, fresh := v.cache.hold(frameKey{v.number, f.start}, !f.raw)
		if cached == nil {
			return v.readRaw(ctx, f, p, skip)
		}
		if fresh {
			v.decode(ctx, f, cached)
		}
		err := cached.wait(ctx)
		if err == nil {
			copyFrame(p, cached.data, skip, f.raw)
		}
		cached.release()
		if fresh || err == nil || ctx.Err() != nil || !worthRetrying(err, f) {
			return err
		}
	}
}

// worthRetrying reports whether a read may succeed although another goroutine
// failed to load its frame: that goroutine was cancelled, or the frame is raw
// and the bad block may lie outside the range that this read needs.
func worthRetrying(err error, f frame) bool {
	cancelled := errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) && !errors.Is(err, eris.ErrUnreachable)
	return cancelled || f.raw && (errors.Is(err, eris.ErrMissing) || errors.Is(err, eris.ErrDamaged))
}

func copyFrame(p []byte, data *frameBuffer, skip int, raw bool) {
	if !raw {
		copy(p, data[skip:])
		return
	}
	for len(p) > 0 {
		n := copy(p[:rawRun(skip, len(p))], data[rawOffset(skip):])
		p, skip = p[n:], skip+n
	}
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
	copyFrame(p, buffer, skip, true)
	return nil
}

// decode reads and decompresses a frame into a cache entry that the caller has just created.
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
