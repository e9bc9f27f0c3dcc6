package fill_test

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/warm/fill"
	"github.com/erisfs/erisfs/internal/warm/startup"
)

const (
	roundTrip = 50 * time.Millisecond
	blockSize = int64(eris.Size32K)
)

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A sample is an archive of files that do not compress, named by fileName.
type sample struct {
	blocks     *storetest.Memory
	capability eris.Capability
}

func fileName(i int) string { return fmt.Sprintf("f%04d", i) }

func newSample(t *testing.T, files int, size int64, list startup.List) sample {
	return newSampleStarting(t, "", files, size, list)
}

// newSampleStarting is newSample with files that start with magic.
func newSampleStarting(t *testing.T, magic string, files int, size int64, list startup.List) sample {
	s := sample{blocks: storetest.NewMemory()}
	noise := storetest.Noise(1)
	var err error
	s.capability, err = pack.Encode(t.Context(), s.blocks, func(_ context.Context, add func(archive.Item) error) error {
		err := add(archive.Item{Attr: archive.Attr{Type: archive.TypeDir}})
		for i := 0; i < files && err == nil; i++ {
			data := make([]byte, size)
			_, _ = io.ReadFull(noise, data) // It never fails.
			copy(data, magic)
			err = add(archive.Item{Path: fileName(i), Attr: archive.Attr{Type: archive.TypeFile, Size: size, DataSize: size}, Data: bytes.NewReader(data)})
		}
		return err
	}, eris.Options{}, archive.WriterOptions{Startup: &startup.Packing{List: list}})
	succeed(t, err)
	// The first use makes the decompressor, which must not belong to one synctest bubble.
	src, err := eris.Open(t.Context(), s.blocks, s.capability)
	succeed(t, err)
	_, err = archive.Open(t.Context(), src, nil)
	succeed(t, err)
	return s
}

// A setup describes a mount. The zero value has 200 Mbit/s, single blocks and a large cache.
type setup struct {
	mode     fill.Mode
	megabits float64
	batch    int
	capacity int64
}

// A mounted is a sample behind a link, and the fill.Stores for it.
type mounted struct {
	*fetcher
	t        *testing.T
	link     *storetest.Link
	cache    *storetest.Memory
	capacity int64
	observer store.Observer
	tree     archive.Tree
}

type fetcher = store.Fetcher

func (m *mounted) Fetcher() *store.Fetcher             { return m.fetcher }
func (m *mounted) Observe(o store.Observer)            { m.observer = o }
func (m *mounted) CacheCapacity(context.Context) int64 { return m.capacity }

func (m *mounted) GetCached(ctx context.Context, blocks []eris.Block) { m.cache.Get(ctx, blocks) }
func (m *mounted) Keep(ctx context.Context, blocks []eris.Block)      { _ = m.cache.Put(ctx, blocks) }

func (m *mounted) Demanded(d store.Demand) {
	if m.observer != nil {
		m.observer.Demanded(d)
	}
}

func (m *mounted) Held(ctx context.Context, refs []eris.Reference) []bool {
	held, _ := m.cache.Has(ctx, refs)
	return held
}

func (m *mounted) read(file int, off, length int64) {
	attr, err := m.tree.Lookup(m.t.Context(), archive.Root, fileName(file))
	succeed(m.t, err)
	_, err = m.tree.ReadAt(m.t.Context(), attr.Ino, make([]byte, length), off)
	succeed(m.t, err)
}

// A cost is the time of some reads, and all that the link carried until it fell idle.
type cost struct {
	took     time.Duration
	bytes    int64
	requests int
}

// run mounts the sample, and measures some reads on a simulated clock.
func (s sample) run(t *testing.T, o setup, reads func(*mounted)) (c cost) {
	synctest.Test(t, func(t *testing.T) {
		m := &mounted{t: t, cache: storetest.NewMemory(), capacity: cmp.Or(o.capacity, 1<<30)}
		m.link = &storetest.Link{Memory: s.blocks, Delay: roundTrip, Megabits: cmp.Or(o.megabits, 200), Batch: o.batch}
		mirrors := store.NewMirrors([]store.Store{m.link}, store.RetryOptions{})
		defer mirrors.Close()
		m.fetcher = store.NewFetcher(mirrors, store.FetcherOptions{Cache: m, Observer: m})
		defer m.Close()
		filler := fill.Start(t.Context(), m, fill.Options{Mode: o.mode, Log: slog.New(slog.DiscardHandler)})
		src, err := eris.Open(t.Context(), m, s.capability)
		succeed(t, err)
		filler.Opened(src)
		tree, err := archive.Open(t.Context(), src, nil)
		succeed(t, err)
		filler.Preload(tree, s.capability, nil)
		m.tree = filler.Watch(tree)

		start := time.Now()
		reads(m)
		c.took = time.Since(start)
		time.Sleep(10 * time.Minute)
		c.bytes, c.requests = m.link.Bytes(), m.link.Requests()
	})
	return c
}
