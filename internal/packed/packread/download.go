package packread

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed/format"
)

const (
	// A Host keeps this many whole objects in spools, or else in memory.
	spooledDownloads, memoryDownloads = 128, 4
	// A copy counts as fresh for this long, so that one damaged block does not
	// bring its pack again with each retry.
	downloadFresh = time.Minute
	// downloadStall without a byte ends a download once a reader gives up on it.
	downloadStall = 2 * time.Second
)

// A Spool holds the copy of an object. It is read while it is being written.
type Spool interface {
	io.Writer
	io.ReaderAt
	io.Closer
}

// A download is a whole object, on its way into a spool or there.
type download struct {
	name   object.Name
	size   int64
	spool  Spool
	cancel context.CancelFunc

	mu       sync.Mutex // guards the rest
	arrived  int64
	lastByte time.Time
	err      error         // io.EOF when all has arrived
	changed  chan struct{} // closed when arrived or err changes
	users    int           // the Host, the goroutine that downloads, and each reader
	unwanted bool          // no later read should use it
}

// keep starts to copy a body, and returns a reader of the copy from an offset on.
func (h *Host) keep(ctx context.Context, name object.Name, body object.Body, cancel context.CancelFunc, limit, offset int64) (object.Body, error) {
	d := &download{name: name, size: body.Size, lastByte: time.Now(), cancel: cancel, changed: make(chan struct{}), users: 2}
	most := memoryDownloads
	d.spool = new(memorySpool)
	if h.options.NewSpool != nil {
		spool, err := h.options.NewSpool()
		if err != nil {
			body.Close()
			return object.Body{}, fmt.Errorf("%w: keeping %s, which the host sends only whole: %w", eris.ErrUnreachable, name, err)
		}
		d.spool, most = spool, spooledDownloads
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.downloads) == most {
		h.downloads[0].release()
		h.downloads = slices.Delete(h.downloads, 0, 1)
	}
	h.downloads = append(h.downloads, d)
	h.honours.Store(false)
	reader := d.open(ctx, offset)
	go func() {
		defer d.release()
		defer body.Close()
		d.fill(io.LimitReader(body, limit), h.tell)
	}()
	return reader, nil
}

func (h *Host) tell() {
	if h.options.IgnoresRange != nil {
		h.told.Do(h.options.IgnoresRange)
	}
}

// findDownload returns the copy of an object, or nil. It needs h.mu held.
func (h *Host) findDownload(name object.Name, fresh bool) *download {
	i := slices.IndexFunc(h.downloads, func(d *download) bool { return d.name == name })
	if i < 0 {
		return nil
	}
	d := h.downloads[i]
	h.downloads = slices.Delete(h.downloads, i, i+1)
	if !d.usable(fresh) {
		d.release()
		return nil
	}
	h.downloads = append(h.downloads, d)
	return d
}

func (d *download) usable(fresh bool) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	old := d.err != nil && time.Since(d.lastByte) > downloadFresh
	return !d.unwanted && (!fresh || !old)
}

// fill copies from the host. It calls genuine unless that sends something else in
// the object's place, such as a page that says that there is none.
func (d *download) fill(from io.Reader, genuine func()) {
	buffer := make([]byte, 256<<10)
	n, err := io.ReadAtLeast(from, buffer, len(format.MagicPrefix))
	foreign := !bytes.HasPrefix(buffer[:n], []byte(format.MagicPrefix))
	if !foreign {
		genuine()
	}
	if errors.Is(err, io.ErrUnexpectedEOF) && !errors.Is(err, eris.ErrUnreachable) {
		err = io.EOF
	}
	for {
		if _, failure := d.spool.Write(buffer[:n]); failure != nil {
			n, err = 0, fmt.Errorf("%w: keeping %s, which the host sends only whole: %w", eris.ErrUnreachable, d.name, failure)
		}
		if errors.Is(err, context.Canceled) {
			err = fmt.Errorf("%w: the download of %s stalled", eris.ErrUnreachable, d.name)
		}
		d.mu.Lock()
		d.arrived, d.lastByte, d.err = d.arrived+int64(n), time.Now(), err
		d.unwanted = d.unwanted || errors.Is(err, eris.ErrUnreachable) || err != nil && foreign
		close(d.changed)
		d.changed = make(chan struct{})
		d.mu.Unlock()
		if err != nil {
			return
		}
		n, err = from.Read(buffer)
	}
}

func (d *download) open(ctx context.Context, offset int64) object.Body {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.users++
	return object.Body{ReadCloser: &downloadReader{ctx, d, offset}, Offset: offset, Size: d.size}
}

// await returns how many bytes have arrived once that is more than offset.
func (d *download) await(ctx context.Context, offset int64) (int64, error) {
	for {
		d.mu.Lock()
		arrived, err, changed := d.arrived, d.err, d.changed
		d.mu.Unlock()
		if arrived > offset {
			return arrived, nil
		}
		if err != nil {
			return 0, err
		}
		select {
		case <-changed:
		case <-ctx.Done():
			d.endIfStalled()
			return 0, ctx.Err()
		}
	}
}

func (d *download) endIfStalled() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.err == nil && time.Since(d.lastByte) > downloadStall {
		d.unwanted = true
		d.cancel()
	}
}

func (d *download) discard() {
	d.cancel()
	d.release()
}

func (d *download) release() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.users--
	if d.users == 0 {
		d.spool.Close()
	}
}

type downloadReader struct {
	ctx      context.Context
	download *download
	offset   int64
}

func (r *downloadReader) Read(p []byte) (int, error) {
	arrived, err := r.download.await(r.ctx, r.offset)
	if err != nil {
		return 0, err
	}
	p = p[:min(int64(len(p)), arrived-r.offset)]
	if n, err := r.download.spool.ReadAt(p, r.offset); n < len(p) {
		return 0, fmt.Errorf("%w: reading the copy of %s: %w", eris.ErrUnreachable, r.download.name, err)
	}
	r.offset += int64(len(p))
	return len(p), nil
}

func (r *downloadReader) Close() error {
	r.download.release()
	return nil
}

type memorySpool struct {
	mu   sync.RWMutex // guards data
	data []byte
}

func (m *memorySpool) Write(p []byte) (int, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.data)+len(p) > maxInMemory {
		return 0, ErrTooLargeForMemory
	}
	m.data = append(m.data, p...)
	return len(p), nil
}

func (m *memorySpool) ReadAt(p []byte, offset int64) (int, error) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return bytes.NewReader(m.data).ReadAt(p, offset)
}

func (m *memorySpool) Close() error { return nil }

// maxInMemory bounds an object that is kept in memory because its host ignores ranges.
const maxInMemory = 256 << 20

// ErrTooLargeForMemory means that a host ignores ranges, and there is no room for all that it sends.
var ErrTooLargeForMemory = errors.New("the host sends only whole files, and this one is over 256 MiB")
