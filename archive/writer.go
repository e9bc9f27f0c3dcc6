package archive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/erisfs/erisfs/archive/internal/tarhead"
	"github.com/erisfs/erisfs/eris"
)

// tarTime is the time in every tar header, so that touching a file changes no
// data block. The true times are in the index.
var tarTime = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

// In an archive with at least alignIndexFrom bytes of data, the index starts on a
// block boundary, so that a change of metadata changes no block of the data.
const alignIndexFrom = 8 * alignment

// WriterOptions says how to write a container.
type WriterOptions struct {
	Level Level
	// Base makes a thin archive: files whose content Base has are not stored
	// again. Whoever can read the new archive can then read Base and its bases.
	Base *Reader
	// Startup, unless nil, is stored for mounts to fetch ahead by. It moves no data.
	Startup StartupList
}

// A Writer writes a container in one pass. The same items and options give the
// same bytes on any machine. It is not safe for concurrent use.
type Writer struct {
	ctx     context.Context
	frames  *framer
	tar     cutter
	tarSize int64
	index   *indexWriter
	pages   *zstd.Encoder
	base    *baseMatcher // or nil
	trailer trailer
	header  []byte
	buffer  []byte
	err     error
	closed  bool

	startup   StartupList // or nil
	startupAt int64       // 0 until its frame is written
}

// NewWriter starts a container in w, which is usually an *eris.Writer. It
// writes to w from another goroutine, until Close returns.
func NewWriter(ctx context.Context, w io.Writer, o WriterOptions) (*Writer, error) {
	frames, err := newEncoder(o.Level, workers())
	if err != nil {
		return nil, err
	}
	out := &Writer{ctx: ctx, index: newIndexWriter(), pages: frames, buffer: make([]byte, frameSize), startup: o.Startup}
	if o.Base != nil {
		if c := o.Base.own.src.Capability(); c == (eris.Capability{}) || c.Version == eris.V01 {
			return nil, errors.New("a base must be encoded with ERIS 0.2 or 1.0")
		}
		out.base = newBaseMatcher(o.Base)
	}
	if o.Level == NoCompression {
		frames = nil
	}
	out.frames = startFramer(ctx, w, frames, out.pages)
	out.tar.to = out.frames
	return out, nil
}

// Add adds the next item in tree order. After an error, every call fails.
func (w *Writer) Add(item Item) error {
	if w.closed {
		return errors.New("archive: the writer is closed")
	}
	if w.err == nil {
		if err := w.add(&item); err != nil {
			w.err = fmt.Errorf("%q: %w", item.Path, err)
		}
	}
	if err := w.frames.err(); err != nil {
		w.err = err
	}
	return w.err
}

func (w *Writer) add(item *Item) error {
	name, err := w.index.enter(item.Path)
	if err != nil {
		return err
	}
	if item.Link != "" {
		return w.addLink(item, name)
	}
	if item.BaseFile != 0 {
		if err := w.base.fillIn(w.ctx, item); err != nil {
			return err
		}
	}
	r, err := recordOf(item, name)
	if err != nil {
		return err
	}
	inTar := item.Type != TypeSocket
	if item.Type == TypeFile && w.base != nil {
		found, err := w.base.match(w.ctx, item, r)
		if err != nil {
			return err
		}
		inTar = !found
	}
	if inTar {
		if err := w.writeEntry(item, r); err != nil {
			return err
		}
	}
	at := w.index.add(item.Path, r)
	if item.Type != TypeDir && item.Links > 1 {
		w.index.linkable[item.Path] = linkTarget{at, inTar}
	}
	w.count(r)
	return nil
}

func (w *Writer) addLink(item *Item, name string) error {
	target, known := w.index.linkable[item.Link]
	if !known {
		return fmt.Errorf("it links to %q, which is no earlier file with several links", item.Link)
	}
	if target.inTar {
		w.writeHeader(&tarhead.Header{Flag: tarhead.Link, Path: item.Path, Target: item.Link, Perm: uint16(item.Perm)})
	}
	w.index.moreLinks[target.slot]++
	w.index.add(item.Path, &record{name: name, kind: typeLink, at: int64(target.slot)})
	return nil
}

func (w *Writer) count(r *record) {
	w.trailer.Inodes++
	w.trailer.DataSize += min(r.dataSize, math.MaxInt64-w.trailer.DataSize)
	for _, x := range r.extra().Xattrs {
		w.trailer.Traits |= traitXattrs
		if strings.HasPrefix(x.Name, "system.posix_acl_") {
			w.trailer.Traits |= traitACLs
		}
	}
}

var tarFlags = map[Type]tarhead.Flag{
	TypeFile: tarhead.File, TypeDir: tarhead.Dir, TypeSymlink: tarhead.Symlink,
	TypeFIFO: tarhead.FIFO, TypeChar: tarhead.Char, TypeBlock: tarhead.Block,
}

// writeEntry puts an item into the tar, and notes in its record where.
func (w *Writer) writeEntry(item *Item, r *record) error {
	extra := r.extra()
	h := tarhead.Header{Flag: tarFlags[r.kind], Path: item.Path, Target: extra.Target, Perm: uint16(r.perm), Major: extra.major, Minor: extra.minor}
	switch {
	case item.Path == "":
		h.Path = "./"
	case r.kind == TypeDir:
		h.Path += "/"
	case r.kind == TypeFile:
		h.Size, h.Sparse, h.Extents = r.size, r.hasHoles(), tarhead.Align(extra.Extents, r.size)
	}
	w.writeHeader(&h)
	if r.dataSize == 0 {
		return nil
	}
	r.at = w.tarSize
	if r.dataSize >= largeFile {
		w.tar.startLarge()
	}
	err := eachPiece(item.Data, r, w.buffer, func(p []byte) error {
		w.write(p)
		return w.frames.err()
	})
	if r.dataSize >= largeFile {
		w.tar.endLarge()
	}
	w.write(tarhead.Padding(r.dataSize))
	return err
}

func (w *Writer) writeHeader(h *tarhead.Header) {
	h.ModTime = tarTime
	w.header = tarhead.Append(w.header[:0], h)
	w.tar.entry(h.Path)
	w.write(w.header)
}

func (w *Writer) write(p []byte) {
	w.tar.write(p)
	w.tarSize += int64(len(p))
}

// Close writes the index and the trailer, unless there was an error. It must be
// called in any case, and does not close the underlying writer.
func (w *Writer) Close() error {
	if w.closed {
		return w.err
	}
	w.closed = true
	if w.err == nil && w.trailer.Inodes == 0 {
		w.err = errors.New("an archive needs a root directory")
	}
	if w.err != nil {
		w.frames.fail(w.err)
	}
	w.write(tarhead.End())
	w.tar.release()
	if w.err = w.frames.close(); w.err == nil {
		w.err = w.writeTables(&w.frames.out)
	}
	return w.err
}

func (w *Writer) writeTables(out *output) error {
	if out.offset >= alignIndexFrom {
		out.pad(alignment)
	}
	t, index := &w.trailer, tableWriter{encoder: w.pages}
	records, err := w.index.writeTo(&index)
	if err != nil {
		return err
	}
	var tables, frames []byte
	tables, t.Index = index.finish(out.offset, records)
	frames, t.Frames = w.frames.table.finish(out.offset+int64(len(tables)), w.tarSize)
	tables = append(tables, frames...)
	if w.base != nil && len(w.base.list) > 0 {
		tables = appendSkipHeader(tables, skipBases, len(w.base.list))
		t.Features, t.BasesAt, t.Bases = t.Features|featureBases, out.offset+int64(len(tables)), int64(len(w.base.list)/baseLen)
		tables = append(tables, w.base.list...)
	}
	out.write(tables)
	if w.startup != nil {
		if err := w.writeStartup(out, tables); err != nil {
			return err
		}
	}
	// Keep the trailer, and the padding of ERIS after it, within the last block.
	if unit := int64(eris.Size1K); out.offset%unit+int64(trailerLen) >= unit {
		out.pad(unit)
	}
	t.Offset = out.offset
	if w.startupAt > 0 {
		t.StartupDistance = uint32(t.Offset - w.startupAt)
	}
	out.write(t.encode())
	return out.err
}
