package archive

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"sort"

	"github.com/erisfs/erisfs/eris"
)

// MaxStartupRanges bounds the length of a start-up list.
const MaxStartupRanges = 1 << 18

// maxStartupEntry is the stored length of a range at most: three varints.
const maxStartupEntry = 3 * binary.MaxVarintLen64

// A FileRange is a range of a regular file. With the inode of a directory it
// stands for that directory's entries, and Offset and Length are 0.
type FileRange struct {
	Ino            Ino
	Offset, Length int64
}

// A StartupList says what a program reads when it starts, in that order.
type StartupList interface {
	// Ranges finds the list in a tree, whose files cannot be read.
	Ranges(ctx context.Context, t Tree) ([]FileRange, error)
}

// writeStartup adds the frame of the start-up list, unless that is empty. The
// tables are all that was written from the start of the index on.
func (w *Writer) writeStartup(out *output, tables []byte) error {
	draft := w.trailer
	draft.Offset = out.offset
	tree, err := Open(w.ctx, tablesSource{draft.Index.Start, append(tables, draft.encode()...)}, nil)
	if err != nil {
		return err
	}
	ranges, err := w.startup.Ranges(w.ctx, tree)
	if err != nil || len(ranges) == 0 {
		return err
	}
	if len(ranges) > MaxStartupRanges {
		return fmt.Errorf("the start-up list has %d ranges; the limit is %d", len(ranges), MaxStartupRanges)
	}
	var (
		list []byte
		last Ino
	)
	for _, r := range ranges {
		if r.Ino < Root || r.Ino-Root >= Ino(draft.Index.End) || r.Offset < 0 || r.Length < 0 || r.Length > math.MaxInt64-r.Offset {
			return fmt.Errorf("the start-up list has the impossible range %+v", r)
		}
		list = appendNumber(appendNumber(binary.AppendVarint(list, int64(r.Ino-last)), r.Offset), r.Length)
		last = r.Ino
	}
	w.startupAt = out.offset
	out.write(appendSkipHeader(nil, skipStartup, len(list)))
	out.write(list)
	return nil
}

// tablesSource is a container of which only the part from start on is at hand.
type tablesSource struct {
	start  int64
	tables []byte
}

func (s tablesSource) ReadAt(_ context.Context, p []byte, off int64) (int, error) {
	if off < s.start {
		return 0, errors.New("archive: files cannot be read while they are being written")
	}
	n := copy(p, s.tables[min(off-s.start, int64(len(s.tables))):])
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

func (s tablesSource) Size() int64               { return s.start + int64(len(s.tables)) }
func (tablesSource) Prefetch(_, _ int64)         {}
func (tablesSource) Capability() eris.Capability { return eris.Capability{} }

// PrefetchIndex says that all of the index will probably be read soon, unless it is
// longer than limit bytes. It does not wait.
func (r *Reader) PrefetchIndex(limit int64) {
	if index := r.trailer.Index; index.Directory-index.Start <= limit {
		r.own.src.Prefetch(index.Start, index.Directory-index.Start)
	}
}

// HasStartup reports whether the archive has a start-up list.
func (r *Reader) HasStartup() bool { return r.trailer.StartupDistance > 0 }

// Startup returns up to limit ranges from the start of the archive's start-up
// list, and none if it has no list. The ranges may lie outside their files.
func (r *Reader) Startup(ctx context.Context, limit int) ([]FileRange, error) {
	t := &r.trailer
	distance, limit := int64(t.StartupDistance), min(limit, MaxStartupRanges)
	if distance == 0 || limit <= 0 {
		return nil, nil
	}
	if distance < skipHeader || distance > t.Offset-t.Frames.Directory {
		return nil, malformedf("the start-up list lies outside its place")
	}
	stored := make([]byte, min(distance, skipHeader+int64(limit)*maxStartupEntry))
	if err := readFull(ctx, r.own.src, stored, t.Offset-distance); err != nil {
		return nil, err
	}
	end := skipHeader + int64(le.Uint32(stored[4:]))
	if skipKind(le.Uint32(stored)) != skipStartup || end > distance {
		return nil, malformedf("the start-up list is none, or reaches into the trailer")
	}
	return parseStartup(stored[skipHeader:min(end, int64(len(stored)))], limit, t.Index.End)
}

func parseStartup(list []byte, limit int, records int64) ([]FileRange, error) {
	var (
		f      = fields{data: list}
		ranges []FileRange
		ino    int64
	)
	for !f.done() && len(ranges) < limit {
		ino += f.signed("an inode of the start-up list")
		r := FileRange{Ino: Ino(ino), Offset: f.number("an offset of the start-up list", math.MaxInt64)}
		r.Length = f.number("a length of the start-up list", math.MaxInt64-r.Offset)
		if ino < int64(Root) || ino > records {
			f.failf("the start-up list names inode %d, of %d", ino, records)
		}
		if f.err != nil {
			return nil, f.err
		}
		ranges = append(ranges, r)
	}
	return ranges, nil
}

// LocateRange is like Locate for a part of a file. What lies past the file's end,
// or in a hole, takes no content.
func (r *Reader) LocateRange(ctx context.Context, part FileRange) ([]Span, error) {
	file, err := r.index.inode(ctx, part.Ino)
	if err != nil || file.dataSize == 0 || part.Offset < 0 || part.Offset >= file.size || part.Length <= 0 {
		return nil, err
	}
	from := file.dataBefore(part.Offset)
	to := file.dataBefore(part.Offset + min(part.Length, file.size-part.Offset))
	if from == to {
		return nil, nil
	}
	v, err := r.volume(ctx, file.volume)
	if err != nil {
		return nil, err
	}
	span, err := v.span(ctx, Extent{file.at + from, to - from})
	if err != nil {
		return nil, err
	}
	return []Span{span}, nil
}

// dataBefore counts the bytes of a file before an offset that are not in holes.
func (r *record) dataBefore(off int64) int64 {
	if !r.hasHoles() {
		return off
	}
	extents := r.rare.Extents
	i := sort.Search(len(extents), func(i int) bool { return extents[i].Offset+extents[i].Length > off })
	if i == len(extents) {
		return r.dataSize
	}
	return r.rare.packed[i] + max(off-extents[i].Offset, 0)
}
