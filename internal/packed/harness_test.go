package packed

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/dir"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed/packread"
)

// smallPacks hold 16 of the tests' blocks.
const smallPacks = 16 << 10

var errStopped = errors.New("stopped by the test")

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A site is a directory that is used like a bucket: nothing keeps writers apart.
type site struct {
	t    *testing.T
	path string
}

func newSite(t *testing.T) site { return site{t, t.TempDir()} }

func (s site) clone() site {
	other := newSite(s.t)
	must(s.t, os.CopyFS(other.path, os.DirFS(s.path)))
	return other
}

// unguarded hides a directory's lock.
type unguarded struct {
	store.Store
	store.Collector
}

// hooked calls before ahead of each listing, write and deletion, which its error prevents.
type hooked struct {
	object.Store
	before func() error
}

func (h hooked) Write(ctx context.Context, name object.Name, data []byte) error {
	if err := h.before(); err != nil {
		return err
	}
	return h.Store.Write(ctx, name, data)
}

func (h hooked) List(ctx context.Context, folder object.Name, yield func(object.Info) error) error {
	if err := h.before(); err != nil {
		return err
	}
	return h.Store.List(ctx, folder, yield)
}

func (h hooked) Delete(ctx context.Context, names []object.Name) error {
	for _, name := range names {
		if err := h.before(); err != nil {
			return err
		}
		if err := h.Store.Delete(ctx, []object.Name{name}); err != nil {
			return err
		}
	}
	return nil
}

// atStep returns a hook that calls do at the nth step, and tells whether it has.
func atStep(n int64, do func() error) (hook func() error, reached func() bool) {
	var (
		steps  atomic.Int64
		failed atomic.Bool
	)
	return func() error {
		if steps.Add(1) == n {
			failed.Store(do() != nil)
		}
		if failed.Load() {
			return errStopped
		}
		return nil
	}, func() bool { return steps.Load() >= n }
}

func (s site) directory() *dir.Store {
	d, err := dir.Open(s.path, dir.Options{})
	must(s.t, err)
	return d
}

// writer opens the site. The hook may be nil.
func (s site) writer(layout Layout, hook func() error) *Writer {
	d := s.directory()
	objects := d.Objects().(object.Store)
	if hook != nil {
		objects = hooked{objects, hook}
	}
	source := Wrap(unguarded{d, d}, objects, Options{Local: true})
	w := NewWriter(store.Checked(source), source, WriterOptions{Layout: layout, packBytes: smallPacks})
	s.t.Cleanup(func() { w.Close() })
	return w
}

// A staticHost can be read, and neither listed nor written.
type staticHost struct {
	objects  object.Reader
	requests atomic.Int64
}

func (h *staticHost) Open(ctx context.Context, name object.Name, r object.Range) (object.Body, error) {
	h.requests.Add(1)
	return h.objects.Open(ctx, name, r)
}

func (s site) remote() (*packread.Reader, *staticHost) {
	d := s.directory()
	host := &staticHost{objects: d.Objects()}
	r := packread.New(host, packread.Options{Loose: d})
	s.t.Cleanup(func() { r.Close(); d.Close() })
	return r, host
}

func (s site) files(pattern string) []string {
	found, err := filepath.Glob(filepath.Join(s.path, pattern))
	must(s.t, err)
	return found
}

func (s site) packs() []string { return s.files("data/?/*.bin") }

// A text is content, made of pieces of 8 KiB. Texts with a seed in common share its blocks.
type text struct {
	data       []byte
	capability eris.Capability
	refs       map[eris.Reference]bool
}

// readOnly stands for the loose blocks of a static host.
type readOnly struct{ store.Store }

func (readOnly) Put(context.Context, []eris.Block) error { return store.ErrReadOnly }

type refCollector struct{ refs chan eris.Reference }

func (c refCollector) Put(_ context.Context, blocks []eris.Block) error {
	for _, b := range blocks {
		c.refs <- b.Ref
	}
	return nil
}

var encoding = eris.Options{Version: eris.V10, BlockSize: eris.Size1K}

func newText(t *testing.T, seeds ...byte) (x text) {
	for _, seed := range seeds {
		piece := make([]byte, 8<<10)
		_, _ = rand.NewChaCha8([32]byte{seed}).Read(piece) // never fails
		x.data = append(x.data, piece...)
	}
	blocks := refCollector{make(chan eris.Reference, len(x.data))}
	var err error
	x.capability, err = eris.Encode(t.Context(), blocks, bytes.NewReader(x.data), encoding)
	must(t, err)
	close(blocks.refs)
	x.refs = map[eris.Reference]bool{}
	for ref := range blocks.refs {
		x.refs[ref] = true
	}
	return x
}

func (x text) content() []Content {
	return []Content{{Capability: x.capability, Open: func(ctx context.Context, from eris.Getter) { _, _ = eris.Open(ctx, from, x.capability) }}}
}

func (x text) writeTo(ctx context.Context, w *Writer) error {
	if _, err := eris.Encode(ctx, w, bytes.NewReader(x.data), encoding); err != nil {
		return err
	}
	return w.Commit(ctx, x.content())
}

func (s site) write(layout Layout, texts ...text) {
	s.t.Helper()
	for _, x := range texts {
		w := s.writer(layout, nil)
		must(s.t, x.writeTo(s.t.Context(), w))
		must(s.t, w.Close())
	}
}

func (x text) wantIn(t *testing.T, from eris.Getter) {
	t.Helper()
	r, err := eris.Open(t.Context(), from, x.capability)
	must(t, err)
	got := make([]byte, r.Size())
	if _, err := r.ReadAt(t.Context(), got, 0); err != nil && !errors.Is(err, io.EOF) || !bytes.Equal(got, x.data) {
		t.Fatalf("read other bytes than were written: %v", err)
	}
	must(t, eris.NewWalker(from).Walk(t.Context(), x.capability, 0, math.MaxInt64, func(v eris.Visit) error { return v.Err }))
}

// wantTexts reads the site as a static host, and as a directory.
func (s site) wantTexts(texts ...text) {
	s.t.Helper()
	remote, _ := s.remote()
	local := s.writer(AsFound, nil)
	for _, x := range texts {
		x.wantIn(s.t, remote)
		x.wantIn(s.t, local)
	}
}

func sweep(ctx context.Context, w *Writer, maxWaste float64, keep ...text) (Swept, error) {
	s, err := w.BeginSweep(ctx)
	if err != nil {
		return Swept{}, err
	}
	return s.Run(ctx, SweepOptions{Remove: true, MaxWaste: maxWaste, Wanted: func(ref eris.Reference) bool {
		for _, x := range keep {
			if x.refs[ref] {
				return true
			}
		}
		return false
	}})
}
