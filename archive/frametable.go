package archive

import (
	"context"
	"sort"
	"unsafe"
)

// frameTableBudget bounds the decoded pages of a frame table: those of 20 GiB of tar.
const frameTableBudget = 2 << 20

// frame locates a piece of the tar in the archive.
type frame struct {
	start, stored    int64 // in the tar, and in the archive
	size, storedSize int32
	raw              bool
}

func (f frame) end() int64       { return f.start + int64(f.size) }
func (f frame) storedEnd() int64 { return f.stored + int64(f.storedSize) }

// frameTableWriter lists frames as they are written.
type frameTableWriter struct {
	tableWriter
	storedEnd int64 // of the frame before, within a page
}

func (t *frameTableWriter) add(f frame) {
	if t.next(f.start) {
		t.storedEnd = 0
	}
	t.open = appendNumber(appendNumber(t.open, f.stored-t.storedEnd), int64(f.size))
	if f.raw {
		t.open = append(t.open, 0)
	} else {
		t.open = appendNumber(t.open, int64(f.storedSize))
	}
	t.storedEnd = f.storedEnd()
}

// frameTable finds the frame that holds an offset of the tar.
type frameTable struct {
	*table[frame]
	// dataEnd is where the frames end in the archive.
	dataEnd int64
}

func newFrameTable(src Source, t *trailer) *frameTable {
	frames := &frameTable{dataEnd: t.Index.Start}
	frames.table = newTable(src, t.Frames, frameTableBudget, frames.parsePage)
	return frames
}

func (t *frameTable) parsePage(plain []byte, first, end int64) ([]frame, int, error) {
	var (
		f      = fields{data: plain}
		frames []frame
		last   = frame{start: first}
	)
	for !f.done() && f.at < pageFill {
		next := frame{start: last.end()}
		next.stored = last.storedEnd() + f.number("the padding before a frame", t.dataEnd-last.storedEnd())
		next.size = int32(f.number("the length of a frame", min(frameSize, end-next.start)))
		next.storedSize = int32(f.number("the stored length of a frame", maxStoredFrame))
		next.raw = next.storedSize == 0
		if next.raw {
			next.storedSize = int32(rawOffset(int(next.size)-1) + 1)
		}
		if next.size == 0 || int64(next.storedSize) > t.dataEnd-next.stored {
			f.failf("a frame is empty, or lies past the end of the data")
		}
		frames, last = append(frames, next), next
	}
	if !f.done() || last.end() != end {
		f.failf("a page of the frame table does not cover its part of the tar")
	}
	return frames, cap(frames) * int(unsafe.Sizeof(last)), f.err
}

// at returns the frame that holds an offset.
func (t *frameTable) at(ctx context.Context, off int64) (frame, error) {
	if off >= t.root.End {
		return frame{}, malformedf("a file lies past the end of the archive that holds it")
	}
	p, _, err := t.find(ctx, off)
	if err != nil {
		return frame{}, err
	}
	return p.entries[sort.Search(len(p.entries), func(i int) bool { return p.entries[i].end() > off })], nil
}

// locate returns the range of the archive that it takes to read a range of the tar.
func (t *frameTable) locate(ctx context.Context, off, length int64) (start, end int64, err error) {
	first, err := t.at(ctx, off)
	if err != nil {
		return 0, 0, err
	}
	last, err := t.at(ctx, off+length-1)
	if err != nil {
		return 0, 0, err
	}
	start, end = first.stored, last.storedEnd()
	if first.raw {
		start += int64(rawOffset(int(off - first.start)))
	}
	if last.raw {
		end = last.stored + int64(rawOffset(int(off+length-1-last.start))) + 1
	}
	if end <= start {
		return 0, 0, malformedf("the frame table is out of order")
	}
	return start, end, nil
}
