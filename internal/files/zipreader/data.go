package zipreader

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"sync"

	"github.com/klauspost/compress/flate"
	"github.com/ulikunitz/xz/lzma"

	"github.com/erisfs/erisfs/archive/plaintar"
	"github.com/erisfs/erisfs/internal/files/deflate64"
)

// method is a way to compress an entry.
type method uint16

const (
	methodStore     method = 0
	methodDeflate   method = 8
	methodDeflate64 method = 9 // Windows uses it for large files
	methodBzip2     method = 12
	methodLZMA      method = 14
	methodZstd      method = 93
	methodXZ        method = 95
)

func (m method) known() bool {
	switch m {
	case methodStore, methodDeflate, methodDeflate64, methodBzip2, methodLZMA, methodZstd, methodXZ:
		return true
	}
	return false
}

const maxLZMAWindow = 512 << 20

var (
	errChecksum = errors.New("its checksum is wrong")
	errLength   = errors.New("its data is not as long as the directory says")
)

// dataReader decompresses one entry at a time.
type dataReader struct {
	file *io.SectionReader

	mu       sync.Mutex // guards the rest
	entry    *entry     // or nil
	stream   io.ReadCloser
	position int64
	checksum uint32
	// These are reused from entry to entry.
	stored   *bufio.Reader
	inflater io.ReadCloser
}

// readAt fills p, which must lie within the entry.
func (d *dataReader) readAt(ctx context.Context, e *entry, p []byte, off int64) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	var err error
	if d.entry != e || off < d.position {
		err = d.open(e)
	}
	for err == nil && d.position < off {
		if err := ctx.Err(); err != nil {
			return err
		}
		err = d.read(make([]byte, min(off-d.position, 1<<20)))
	}
	if err == nil {
		err = d.read(p)
	}
	if err != nil || d.position == e.size {
		d.close()
	}
	if err != nil {
		return e.blame(err)
	}
	return nil
}

func (d *dataReader) read(p []byte) error {
	_, err := io.ReadFull(d.stream, p)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errLength
	} else if err != nil {
		return err
	}
	d.position, d.checksum = d.position+int64(len(p)), crc32.Update(d.checksum, crc32.IEEETable, p)
	if d.position < d.entry.size {
		return nil
	}
	if n, _ := io.ReadFull(d.stream, make([]byte, 1)); n > 0 {
		return errLength
	}
	if d.checksum != d.entry.checksum {
		return errChecksum
	}
	return nil
}

func (d *dataReader) close() {
	if d.entry != nil {
		d.stream.Close()
	}
	d.entry = nil
}

func (d *dataReader) open(e *entry) error {
	d.close()
	if d.stored == nil {
		d.stored, d.inflater = bufio.NewReaderSize(nil, 64<<10), flate.NewReader(bytes.NewReader(nil))
	}
	d.stored.Reset(io.NewSectionReader(d.file, e.dataAt, e.storedSize))
	stream, err := d.decompress(e)
	if err == nil {
		d.entry, d.stream, d.position, d.checksum = e, stream, 0, 0
	}
	return err
}

func (d *dataReader) decompress(e *entry) (io.ReadCloser, error) {
	switch e.method {
	case methodStore:
		return io.NopCloser(d.stored), nil
	case methodDeflate:
		return d.inflater, d.inflater.(flate.Resetter).Reset(d.stored, nil)
	case methodDeflate64:
		return io.NopCloser(deflate64.NewReader(d.stored)), nil
	case methodLZMA:
		return openLZMA(d.stored, e)
	}
	// The others are streams as they are found around tars, and have the same limits.
	stream, _, err := plaintar.Decompress(d.stored)
	return stream, err
}

// openLZMA rewrites a zip's LZMA header as that of an .lzma file.
func openLZMA(stored io.Reader, e *entry) (io.ReadCloser, error) {
	var given [9]byte // a version, a length, the parameters and the window
	if _, err := io.ReadFull(stored, given[:]); err != nil {
		return nil, errLength
	}
	window := max(min(int64(le.Uint32(given[5:])), e.size), lzma.MinDictCap)
	if window > maxLZMAWindow {
		return nil, unsupportedError(fmt.Sprintf("it needs a window of over %d MiB", maxLZMAWindow>>20))
	}
	size := uint64(e.size)
	if e.flags&flagLZMAEnd != 0 {
		size = math.MaxUint64
	}
	head := le.AppendUint64(le.AppendUint32([]byte{given[4]}, uint32(window)), size)
	stream, err := lzma.ReaderConfig{DictCap: int(window)}.NewReader(bufio.NewReader(io.MultiReader(bytes.NewReader(head), stored)))
	return io.NopCloser(stream), err
}
