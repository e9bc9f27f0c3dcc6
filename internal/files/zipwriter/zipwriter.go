// Package zipwriter streams a tree as a zip, with modes, times and symlinks. A zip
// has no owners, xattrs, holes or special files, and holds each hard link as a copy.
//
// The directory of a zip comes last, so one that was cut short does not open.
package zipwriter

import (
	"archive/zip"
	"cmp"
	"compress/flate"
	"context"
	"encoding/binary"
	"hash/crc32"
	"io"
	"io/fs"
	"math"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/erisfs/erisfs/archive"
)

const bufferSize = 1 << 20

// Options says how to write a zip, and lets the caller watch.
type Options struct {
	// Compress deflates files. Without it the zip has the length that [Size] gives.
	Compress bool
	// Skipped is told of each device, FIFO and socket.
	Skipped func(path string)
	// Progress is told of file data as it is written.
	Progress func(bytes int64)
}

// Write writes top and all below it. top.Name is its path in the zip: "." puts a
// directory's entries at the top.
func Write(ctx context.Context, w io.Writer, t archive.Tree, top archive.Entry, o Options) error {
	z := writer{Options: o, tree: t}
	return z.write(ctx, w, top)
}

// Size returns the length of the uncompressed zip of top. It reads no file's data.
func Size(ctx context.Context, t archive.Tree, top archive.Entry) (int64, error) {
	total := counter{to: io.Discard}
	z := writer{tree: t, sizeOnly: true}
	err := z.write(ctx, &total, top)
	return total.count, err
}

type writer struct {
	Options
	tree     archive.Tree
	sizeOnly bool

	out      *zip.Writer
	buffer   []byte
	deflater *flate.Writer
}

func (z *writer) write(ctx context.Context, w io.Writer, top archive.Entry) error {
	z.out, z.buffer = zip.NewWriter(w), make([]byte, bufferSize)
	add := func(path string, a archive.Attr) error {
		if err := z.add(ctx, path, a); err != nil {
			return &fs.PathError{Op: "zip", Path: path, Err: err}
		}
		return nil
	}
	var err error
	if top.Name != "." {
		err = add(top.Name, top.Attr)
	}
	if err == nil && top.Type == archive.TypeDir {
		prefix := strings.TrimPrefix(top.Name+"/", "./")
		err = archive.Walk(ctx, z.tree, top.Ino, func(path string, e archive.Entry) error { return add(prefix+path, e.Attr) })
	}
	if err != nil {
		return err
	}
	return z.out.Close()
}

func (z *writer) add(ctx context.Context, path string, a archive.Attr) error {
	switch a.Type {
	case archive.TypeDir:
		_, err := z.out.CreateRaw(header(path+"/", a, unixDir))
		return err
	case archive.TypeSymlink:
		details, err := z.tree.Details(ctx, a.Ino)
		if err != nil {
			return err
		}
		return z.addSymlink(header(path, a, unixSymlink), []byte(details.Target))
	case archive.TypeFile:
		return z.addFile(ctx, header(path, a, unixFile), a)
	}
	if z.Skipped != nil {
		z.Skipped(path)
	}
	return nil
}

func (z *writer) addSymlink(h *zip.FileHeader, target []byte) error {
	h.CRC32 = crc32.ChecksumIEEE(target)
	h.CompressedSize64, h.UncompressedSize64 = uint64(len(target)), uint64(len(target))
	w, err := z.out.CreateRaw(h)
	if err == nil {
		_, err = w.Write(target)
	}
	return err
}

// addFile fills in the header after the data. The zip.Writer reads it again for
// the data descriptor and the directory.
func (z *writer) addFile(ctx context.Context, h *zip.FileHeader, a archive.Attr) error {
	if a.Size > 0 {
		h.Flags |= flagDescriptor
		if z.Compress {
			h.Method = zip.Deflate
		}
	}
	raw, err := z.out.CreateRaw(h)
	if err != nil {
		return err
	}
	stored := counter{to: raw}
	if h.Method == zip.Deflate {
		if z.deflater == nil {
			z.deflater, _ = flate.NewWriter(nil, flate.DefaultCompression) // fails only for a bad level
		}
		z.deflater.Reset(&stored)
		h.CRC32, err = z.copyData(ctx, z.deflater, a)
		err = cmp.Or(err, z.deflater.Close())
	} else {
		h.CRC32, err = z.copyData(ctx, &stored, a)
	}
	h.CompressedSize64, h.UncompressedSize64 = uint64(stored.count), uint64(a.Size)
	//nolint:staticcheck // CreateRaw derives these before the sizes are known
	h.CompressedSize, h.UncompressedSize = uint32(min(stored.count, math.MaxUint32)), uint32(min(a.Size, math.MaxUint32))
	if max(stored.count, a.Size) >= math.MaxUint32 {
		h.ReaderVersion = versionZip64
	}
	return err
}

func (z *writer) copyData(ctx context.Context, w io.Writer, a archive.Attr) (sum uint32, err error) {
	for off := int64(0); off < a.Size; off += bufferSize {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		p := z.buffer[:min(bufferSize, a.Size-off)]
		if !z.sizeOnly {
			if n, err := z.tree.ReadAt(ctx, a.Ino, p, off); n < len(p) {
				return 0, cmp.Or(err, io.ErrUnexpectedEOF)
			}
			sum = crc32.Update(sum, crc32.IEEETable, p)
		}
		if _, err := w.Write(p); err != nil {
			return 0, err
		}
		if z.Progress != nil {
			z.Progress(int64(len(p)))
		}
	}
	return sum, nil
}

// Values from PKWARE's specification, and the file types of stat(2).
const (
	flagDescriptor = 1 << 3
	flagUTF8       = 1 << 11
	madeOnUnix     = 3 << 8
	versionPlain   = 20
	versionZip64   = 45
	extraUnixTime  = 0x5455

	unixFile, unixDir, unixSymlink = 0o100000, 0o040000, 0o120000
)

func header(path string, a archive.Attr, unixType uint32) *zip.FileHeader {
	h := &zip.FileHeader{
		Name:           path,
		CreatorVersion: madeOnUnix | versionPlain,
		ReaderVersion:  versionPlain,
		ExternalAttrs:  (unixType | uint32(a.Perm)) << 16,
	}
	if utf8.ValidString(path) {
		h.Flags = flagUTF8
	}
	// MS-DOS times reach from 1980 to 2107, and the exact one that overrides them from 1970 to 2106.
	seconds := min(max(a.ModTime.Unix(), 0), math.MaxUint32)
	h.SetModTime(time.Unix(max(seconds, time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC).Unix()), 0)) //nolint:staticcheck // CreateRaw ignores Modified
	le := binary.LittleEndian
	h.Extra = le.AppendUint32(append(le.AppendUint16(le.AppendUint16(nil, extraUnixTime), 5), 1), uint32(seconds))
	return h
}

type counter struct {
	to    io.Writer
	count int64
}

func (c *counter) Write(p []byte) (int, error) {
	n, err := c.to.Write(p)
	c.count += int64(n)
	return n, err
}
