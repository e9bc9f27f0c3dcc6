// Package export writes a tree as a POSIX tar, with its true times, owners,
// xattrs, hard links and holes.
//
// That differs from the tar inside a container, which has constant times and
// owners and, in a thin update, only the changed files. The output is streamed in
// tree order, and works for every kind of tree.
package export

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"io"
	"io/fs"
	"strings"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/internal/tarhead"
)

const bufferSize = 1 << 20

// Options lets the caller watch an export.
type Options struct {
	// Skipped is called for each socket, which a tar cannot hold.
	Skipped func(path string)
	// Progress is called with each count of file data that is written.
	Progress func(bytes int64)
}

// Tar writes top and all below it. top.Name is its path in the tar: "." puts a
// directory's entries at the top. After an error, w holds a tar that is plainly broken.
func Tar(ctx context.Context, w io.Writer, t archive.Tree, top archive.Entry, o Options) error {
	x := exporter{Options: o, tree: t, out: bufio.NewWriterSize(w, bufferSize), first: map[archive.Ino]string{}}
	err := x.entry(ctx, top.Name, top.Attr)
	if err == nil && top.Type == archive.TypeDir {
		prefix := strings.TrimPrefix(top.Name+"/", "./")
		err = archive.Walk(ctx, t, top.Ino, func(path string, e archive.Entry) error { return x.entry(ctx, prefix+path, e.Attr) })
	}
	switch {
	case err == nil:
		x.write(tarhead.End())
	case !x.inFile: // GNU tar would accept a tar that ends between entries as complete
		x.write(bytes.Repeat([]byte{0xff}, tarhead.BlockSize))
	}
	return cmp.Or(err, x.out.Flush())
}

type exporter struct {
	Options
	tree   archive.Tree
	out    *bufio.Writer
	first  map[archive.Ino]string // the paths that hard links point to
	inFile bool
}

// write leaves errors to the next Flush.
func (x *exporter) write(p []byte) { _, _ = x.out.Write(p) }

var flagOfType = map[archive.Type]tarhead.Flag{
	archive.TypeFile: tarhead.File, archive.TypeDir: tarhead.Dir, archive.TypeSymlink: tarhead.Symlink,
	archive.TypeFIFO: tarhead.FIFO, archive.TypeChar: tarhead.Char, archive.TypeBlock: tarhead.Block,
}

// xattrEscaper escapes what a PAX key cannot hold, as GNU tar does.
var xattrEscaper = strings.NewReplacer("%", "%25", "=", "%3D")

func (x *exporter) entry(ctx context.Context, path string, a archive.Attr) error {
	if a.Type == archive.TypeSocket {
		if x.Skipped != nil {
			x.Skipped(path)
		}
		return nil
	}
	h, err := x.header(ctx, path, a)
	if err == nil {
		_, err = x.out.Write(tarhead.Append(x.out.AvailableBuffer(), &h))
	}
	if err == nil && h.Flag == tarhead.File {
		err = x.data(ctx, a.Ino, h.Extents)
	}
	if err != nil {
		return &fs.PathError{Op: "export", Path: path, Err: err}
	}
	return nil
}

func (x *exporter) header(ctx context.Context, path string, a archive.Attr) (tarhead.Header, error) {
	h := tarhead.Header{Flag: flagOfType[a.Type], Path: path, Perm: uint16(a.Perm), UID: a.UID, GID: a.GID, ModTime: a.ModTime}
	if a.Type == archive.TypeDir {
		h.Path += "/"
	} else if first := x.first[a.Ino]; first != "" {
		h.Target = first
		h.Flag = tarhead.Link
		return h, nil
	} else if a.Links > 1 {
		x.first[a.Ino] = path
	}
	d, err := x.tree.Details(ctx, a.Ino)
	h.Target, h.Major, h.Minor = d.Target, a.Major, a.Minor
	for _, attr := range d.Xattrs {
		h.Records = append(h.Records, tarhead.Record{Key: "SCHILY.xattr." + xattrEscaper.Replace(attr.Name), Value: attr.Value})
	}
	if a.Type == archive.TypeFile {
		h.Size, h.Sparse, h.Extents = a.Size, a.DataSize < a.Size, tarhead.Align(d.DataExtents(a), a.Size)
	}
	return h, err
}

// data reads straight into the output's buffer.
func (x *exporter) data(ctx context.Context, ino archive.Ino, extents []tarhead.Extent) error {
	x.inFile = true
	var total int64
	for _, e := range extents {
		for off, end := e.Offset, e.Offset+e.Length; off < end; {
			size := int(min(bufferSize, end-off))
			if x.out.Available() < size {
				if err := cmp.Or(ctx.Err(), x.out.Flush()); err != nil {
					return err
				}
			}
			p := x.out.AvailableBuffer()[:size]
			if n, err := x.tree.ReadAt(ctx, ino, p, off); n < size {
				return cmp.Or(err, io.ErrUnexpectedEOF)
			}
			x.write(p)
			off += int64(size)
			if x.Progress != nil {
				x.Progress(int64(size))
			}
		}
		total += e.Length
	}
	x.write(tarhead.Padding(total))
	x.inFile = false
	return nil
}
