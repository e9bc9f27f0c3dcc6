package archive_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

var someTime = time.Unix(1_700_000_000, 5)

func folder(path string) archive.Item {
	return archive.Item{Path: path, Attr: archive.Attr{Type: archive.TypeDir, Perm: 0o755, ModTime: someTime}}
}

func regular(path string, content []byte) archive.Item {
	size := int64(len(content))
	return archive.Item{Path: path, Data: bytes.NewReader(content), Attr: archive.Attr{
		Type: archive.TypeFile, Perm: 0o644, ModTime: someTime, Size: size, DataSize: size,
	}}
}

func randomBytes(seed byte, n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(b) // never fails
	return b
}

// prose compresses to about half.
func prose(seed byte, n int) []byte {
	b := randomBytes(seed, n)
	for i := range b {
		b[i] = 'a' + b[i]%16
	}
	return b
}

// sourceTree returns a root with n files of 10 KB, in directories of 100.
func sourceTree(n int) []archive.Item {
	items, text := []archive.Item{folder("")}, prose(1, n*10_000)
	for i := range n {
		dir := fmt.Sprintf("d%03d", i/100)
		if i%100 == 0 {
			items = append(items, folder(dir))
		}
		items = append(items, regular(fmt.Sprintf("%s/f%05d", dir, i), text[i*10_000:][:10_000]))
	}
	return items
}

// shelf is a store of archives.
type shelf struct {
	t *testing.T
	*storetest.Memory
}

func newShelf(t *testing.T) shelf { return shelf{t, storetest.NewMemory()} }

func (s shelf) pack(items []archive.Item, o archive.WriterOptions) eris.Capability {
	s.t.Helper()
	c, err := pack.Encode(s.t.Context(), s, func(_ context.Context, add func(archive.Item) error) error {
		for _, item := range items {
			if err := add(item); err != nil {
				return err
			}
		}
		return nil
	}, eris.Options{}, o)
	succeed(s.t, err)
	return c
}

// growth packs items, and returns the share of their blocks that were new.
func (s shelf) growth(items []archive.Item) float64 {
	before := s.Len()
	s.pack(items, archive.WriterOptions{})
	return float64(s.Len()-before) / float64(before)
}

func (s shelf) source(ctx context.Context, c eris.Capability) (archive.Source, error) {
	r, err := eris.Open(ctx, s, c)
	if err != nil {
		return nil, err
	}
	return r, nil
}

func (s shelf) open(c eris.Capability) *archive.Reader {
	s.t.Helper()
	src, err := s.source(s.t.Context(), c)
	succeed(s.t, err)
	r, err := archive.Open(s.t.Context(), src, s.source)
	succeed(s.t, err)
	return r
}

func (s shelf) decode(c eris.Capability) []byte {
	s.t.Helper()
	r, err := eris.Open(s.t.Context(), s, c)
	succeed(s.t, err)
	content, err := io.ReadAll(r.Stream(s.t.Context()))
	succeed(s.t, err)
	return content
}

func stat(t *testing.T, tree archive.Tree, path string) archive.Attr {
	t.Helper()
	attr, err := archive.Resolve(t.Context(), tree, path, archive.FollowNone)
	succeed(t, err)
	return attr
}

// holds demands that a tree has the content of every file among items.
func holds(t *testing.T, tree archive.Tree, items []archive.Item) {
	t.Helper()
	for _, item := range items {
		if item.Data == nil {
			continue
		}
		want := make([]byte, item.Size)
		_, _ = item.Data.ReadAt(want, 0) // from memory
		got, err := io.ReadAll(archive.FileReader(t.Context(), tree, stat(t, tree, item.Path)))
		if err != nil || !bytes.Equal(got, want) {
			t.Fatalf("%s: %d other bytes, %v", item.Path, len(got), err)
		}
	}
}

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func failWith(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}
