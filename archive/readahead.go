package archive

import (
	"context"
	"sync/atomic"

	"github.com/erisfs/erisfs/archive/internal/readahead"
)

const (
	// A stream of reads that has covered longStream bytes is not expected to read
	// them again, so its frames leave the cache early.
	longStream = 8 << 20
	// maxDecoders bounds the goroutines that decode ahead.
	maxDecoders = 16
	// A stream decodes this far ahead. Raw frames are quick, and gain from staying in
	// the processor's cache; compressed ones must be ready for a whole run of small files.
	rawDepth, compressedDepth = 8 * frameSize, 24 * frameSize
)

// readAhead fetches ahead of sequential reads of a Reader and its bases, and
// decodes the next few frames on other cores.
type readAhead struct {
	background context.Context
	streams    readahead.Tracker
	decoders   atomic.Int32
}

func newReadAhead(ctx context.Context) *readAhead {
	return &readAhead{
		background: context.WithoutCancel(ctx),
		streams: readahead.Tracker{
			DecodeBudget: keptFrames * frameSize / 2,
			DecodeStep:   2 * frameSize,
		},
	}
}

// note records a read of the tar that lies within one frame, and starts what is
// due ahead of it.
func (a *readAhead) note(v *volume, f frame, off, length int64) readahead.Advice {
	read := readahead.Read{
		Volume:      v.number,
		Data:        readahead.Range{Start: off, End: off + length},
		Stored:      readahead.Range{Start: f.stored, End: f.storedEnd()},
		StoredLimit: v.frames.dataEnd,
		DecodeDepth: compressedDepth,
	}
	if f.raw {
		read.DecodeDepth = rawDepth
	}
	if a.decoders.Load() < maxDecoders {
		read.DecodeFrom = f.end()
	}
	advice := a.streams.Note(read)
	if advice.Fetch.Len() > 0 {
		v.src.Prefetch(advice.Fetch.Start, advice.Fetch.Len())
	}
	if advice.Decode.Len() > 0 {
		a.decoders.Add(1)
		go a.decode(v, advice.Stream, advice.Decode)
	}
	return advice
}

// decode puts the frames that start in a range of the tar into the cache. It
// stops silently at an error, which the read that needs the frame will report.
func (a *readAhead) decode(v *volume, stream readahead.StreamID, tar readahead.Range) {
	defer a.decoders.Add(-1)
	for off := tar.Start; off < min(tar.End, v.frames.root.End); {
		f, err := v.frames.at(a.background, off)
		if err != nil {
			return
		}
		off = f.end()
		// On a busy machine the stream may have overtaken this goroutine.
		if f.start < max(tar.Start, a.streams.Reached(stream)) {
			continue
		}
		if !a.preload(v, f) {
			return
		}
	}
}

// preload puts one frame into the cache, and reports false if that fails.
func (a *readAhead) preload(v *volume, f frame) bool {
	if !f.raw {
		return v.preload(a.background, f)
	}
	for at := f.stored; at < f.storedEnd(); {
		chunk := v.chunkAt(at)
		if !v.preload(a.background, chunk) {
			return false
		}
		at = chunk.storedEnd()
	}
	return true
}
