package packread

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"sync"
	"sync/atomic"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
)

// HostOptions configures a [Host].
type HostOptions struct {
	// Limit returns the greatest length of an object that is worth keeping if the
	// host sends all of it, and 0 for other objects.
	Limit func(object.Name) int64
	// NewSpool makes room for such an object. If it is nil, a few are kept in memory.
	NewSpool func() (Spool, error)
	// IgnoresRange, unless nil, is called once if the host turns out to do so.
	IgnoresRange func()
}

// A Host is an object.Reader that gives exactly the range that is asked for,
// whatever the host under it sends. If that sends whole objects, it downloads
// each once and answers from its copy.
type Host struct {
	objects object.Reader
	options HostOptions
	// honours is set while the last telling answer was a range.
	honours atomic.Bool
	told    sync.Once

	mu        sync.Mutex                    // guards the rest
	asking    map[object.Name]chan struct{} // requests that may yet bring a whole object
	downloads []*download                   // least recently used first
}

// NewHost returns a Host that reads from objects.
func NewHost(objects object.Reader, o HostOptions) *Host {
	return &Host{objects: objects, options: o, asking: map[object.Name]chan struct{}{}}
}

// Close ends the downloads and frees their copies.
func (h *Host) Close() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, d := range h.downloads {
		d.discard()
	}
	h.downloads = nil
}

// Open implements object.Reader. The Body ends with the range or the object.
func (h *Host) Open(ctx context.Context, name object.Name, r object.Range) (object.Body, error) {
	exact := &exactRange{host: h, ctx: ctx, name: name, fresh: r.Fresh, next: r.Offset, end: math.MaxInt64}
	if r.Length != object.ToEnd {
		exact.end = r.Offset + r.Length
	}
	if err := exact.open(false); err != nil {
		return object.Body{}, err
	}
	return object.Body{ReadCloser: exact, Offset: r.Offset, Size: exact.body.Size}, nil
}

// open makes one request, unless there is a copy. With whole it asks for all of
// the object, as a last resort.
func (h *Host) open(ctx context.Context, name object.Name, r object.Range, whole bool) (object.Body, error) {
	asked := r
	if whole {
		asked.Offset, asked.Length = 0, object.ToEnd
	}
	limit := h.options.Limit(name)
	if limit == 0 || h.honours.Load() && !whole {
		body, err := h.objects.Open(ctx, name, asked)
		if err == nil && (asked.Offset > 0 || body.Partial) {
			h.honours.Store(body.Offset > 0 || body.Partial)
		}
		return body, err
	}
	kept, answered, err := h.awaitTurn(ctx, name, r)
	if answered == nil {
		return kept, err
	}
	defer answered()

	// A download outlives the read that starts it.
	detached, cancel := context.WithCancel(context.WithoutCancel(ctx))
	detach := context.AfterFunc(ctx, cancel)
	body, err := h.objects.Open(detached, name, asked)
	if err != nil {
		detach()
		cancel()
		return body, contextFirst(ctx, err)
	}
	body.ReadCloser = readCloser{body.ReadCloser, closeAnd(body.ReadCloser, func() { detach(); cancel() })}
	if body.Offset > 0 || body.Partial {
		h.honours.Store(true)
		return body, nil
	}
	if !whole && r.Offset == 0 && !sendsMore(&body, r.Length) {
		return body, nil
	}
	if !detach() {
		body.Close()
		return object.Body{}, ctx.Err()
	}
	return h.keep(ctx, name, body, cancel, limit, r.Offset)
}

// awaitTurn returns the copy of an object if there is one. Otherwise it waits
// until no other request may bring one, and returns what to call when the
// caller's own has been answered.
func (h *Host) awaitTurn(ctx context.Context, name object.Name, r object.Range) (kept object.Body, answered func(), err error) {
	for {
		h.mu.Lock()
		if d := h.findDownload(name, r.Fresh); d != nil {
			defer h.mu.Unlock()
			return d.open(ctx, r.Offset), nil, nil
		}
		other, busy := h.asking[name]
		if !busy {
			done := make(chan struct{})
			h.asking[name] = done
			h.mu.Unlock()
			return object.Body{}, func() {
				h.mu.Lock()
				defer h.mu.Unlock()
				delete(h.asking, name)
				close(done)
			}, nil
		}
		h.mu.Unlock()
		select {
		case <-other:
		case <-ctx.Done():
			return object.Body{}, nil, ctx.Err()
		}
		if h.honours.Load() {
			return object.Body{}, func() {}, nil
		}
	}
}

// sendsMore reports whether an answer from the start of an object goes on past
// the length that was asked for. Only reading it tells.
func sendsMore(body *object.Body, length int64) bool {
	if length == object.ToEnd {
		return false
	}
	start, err := io.ReadAll(io.LimitReader(body.ReadCloser, length+1))
	rest := io.Reader(body.ReadCloser)
	if err != nil {
		rest = failedReader{err}
	}
	body.ReadCloser = readCloser{io.MultiReader(bytes.NewReader(start), rest), body.Close}
	return int64(len(start)) > length
}

// An exactRange reads a range through as many answers as it takes.
type exactRange struct {
	host      *Host
	ctx       context.Context
	name      object.Name
	fresh     bool
	next, end int64

	body     object.Body // its Offset moves as it is read
	advanced bool        // body gave some of the range
	whole    bool        // body answers a request for the whole object
}

func (e *exactRange) open(whole bool) error {
	r := object.Range{Offset: e.next, Length: e.end - e.next, Fresh: e.fresh}
	if e.end == math.MaxInt64 {
		r.Length = object.ToEnd
	}
	body, err := e.host.open(e.ctx, e.name, r, whole)
	if err != nil {
		return err
	}
	e.Close()
	e.body, e.advanced, e.whole = body, false, whole
	return nil
}

func (e *exactRange) Read(p []byte) (int, error) {
	for e.next < e.end {
		if e.body.Offset <= e.next {
			n, err := e.readBody(p)
			if n > 0 || err == nil {
				return n, nil
			}
			if !errors.Is(err, io.EOF) {
				return 0, contextFirst(e.ctx, err)
			}
			if e.body.Size < 0 || e.next >= e.body.Size {
				break
			}
		}
		if e.whole {
			return 0, fmt.Errorf("%w: the host sends other parts of %s than are asked for", eris.ErrUnreachable, e.name)
		}
		if err := e.open(!e.advanced); err != nil {
			return 0, err
		}
	}
	return 0, io.EOF
}

func (e *exactRange) readBody(p []byte) (int, error) {
	if early := e.next - e.body.Offset; early > 0 {
		skipped, err := io.CopyN(io.Discard, e.body, early)
		e.body.Offset += skipped
		if err != nil {
			return 0, err
		}
	}
	n, err := e.body.Read(p[:min(int64(len(p)), e.end-e.next)])
	e.body.Offset += int64(n)
	e.next += int64(n)
	e.advanced = e.advanced || n > 0
	if n > 0 && err != nil {
		e.body.ReadCloser = readCloser{failedReader{err}, e.body.Close}
	}
	return n, err
}

func (e *exactRange) Close() error {
	if e.body.ReadCloser == nil {
		return nil
	}
	return e.body.Close()
}

// contextFirst returns the context's error in place of what its end has caused.
func contextFirst(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

type readCloser struct {
	io.Reader
	close func() error
}

func (r readCloser) Close() error { return r.close() }

func closeAnd(c io.Closer, then func()) func() error {
	return func() error {
		defer then()
		return c.Close()
	}
}

type failedReader struct{ err error }

func (f failedReader) Read([]byte) (int, error) { return 0, f.err }

// Fetch reads a range through a Host. The result is shorter if the object is.
func (h *Host) Fetch(ctx context.Context, name object.Name, r object.Range) ([]byte, error) {
	body, err := h.Open(ctx, name, r)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	// The size is only the host's claim, so it is trusted for a pack's worth at most.
	expected := min(max(body.Size-r.Offset, 0), r.Length, 32<<20)
	data := bytes.NewBuffer(make([]byte, 0, max(expected, 0)+bytes.MinRead))
	_, err = data.ReadFrom(body)
	return data.Bytes(), err
}
