package eris_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
	"testing/synctest"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func TestEveryLengthRoundTrips(t *testing.T) {
	content := noise(1<<20 + 1)
	for _, o := range allOptions {
		size := int(o.BlockSize)
		for _, n := range []int{0, 1, size - 1, size, size + 1, 16*size - 1, 16 * size, 256 << 10, 512<<10 - 1, 1<<20 - 1, 1 << 20, 1<<20 + 1} {
			c, blocks := encode(t, content[:n], o)
			if got, err := decode(t.Context(), blocks, c); err != nil || !bytes.Equal(got, content[:n]) {
				t.Errorf("%v, %d bytes: got %d, %v", o, n, len(got), err)
			}
			sameRefs(t, walk(t, blocks, c), blocks.Refs())
		}
	}
}

func TestStreamIsAReader(t *testing.T) {
	content := noise(100_000)
	c, blocks := encode(t, content, allOptions[0])
	r := get(eris.Open(t.Context(), blocks, c))(t)
	must(t, iotest.TestReader(r.Stream(t.Context()), content))

	s, rest := r.Stream(t.Context()), new(bytes.Buffer)
	get(s.Read(make([]byte, 10)))(t)
	if get(io.Copy(rest, s))(t); !bytes.Equal(rest.Bytes(), content[10:]) {
		t.Error("WriteTo did not go on where Read stopped")
	}
}

func TestConcurrentRandomReads(t *testing.T) {
	content := noise(3<<20 + 17)
	for _, o := range allOptions {
		c, blocks := encode(t, content, o)
		r := get(eris.Open(t.Context(), blocks, c))(t)
		var readers sync.WaitGroup
		for seed := range uint64(4) {
			readers.Go(func() {
				random := rand.New(rand.NewPCG(seed, 0))
				for range 50 {
					off, p := random.IntN(len(content)+100), make([]byte, random.IntN(1<<random.IntN(19))+1)
					want := content[min(off, len(content)):min(off+len(p), len(content))]
					n, err := r.ReadAt(t.Context(), p, int64(off))
					if !bytes.Equal(p[:n], want) || (err != nil) != (n < len(p)) || err != nil && !errors.Is(err, io.EOF) {
						t.Errorf("%v: %d bytes at %d gave %d, %v", o, len(p), off, n, err)
					}
				}
			})
		}
		readers.Wait()
	}
}

func TestAReadFetchesOnlyItsPath(t *testing.T) {
	c, blocks := encode(t, noise(1<<20), allOptions[0])
	r := get(eris.Open(t.Context(), blocks, c))(t)
	for _, step := range []struct {
		off  int64
		gets int
	}{{-1, 4}, {10, 4 + 3}, {500, 7}, {1024, 8}, {16 << 10, 10}} {
		if step.off >= 0 {
			get(r.ReadAt(t.Context(), make([]byte, 100), step.off))(t)
		}
		if blocks.Gets() != step.gets {
			t.Fatalf("after reading at %d: %d blocks fetched, want %d", step.off, blocks.Gets(), step.gets)
		}
	}
}

func TestEveryBlockIsChecked(t *testing.T) {
	for _, o := range allOptions {
		c, blocks := encode(t, noise(17*int(o.BlockSize)), o)
		for _, ref := range blocks.Refs() {
			data := blocks.Delete(ref)
			flipped := slices.Clone(data)
			flipped[100] ^= 1
			if _, err := decode(t.Context(), blocks, c); !errors.Is(err, eris.ErrMissing) {
				t.Fatalf("%v without a block: %v", o, err)
			}
			for _, bad := range [][]byte{flipped, data[:1000]} {
				blocks.Set(ref, bad)
				if _, err := decode(t.Context(), blocks, c); !errors.Is(err, eris.ErrDamaged) {
					t.Fatalf("%v with a damaged block: %v", o, err)
				}
			}
			blocks.Set(ref, data)
		}
	}
}

func TestAWrongKeyIsToldFromAMissingBlock(t *testing.T) {
	for _, o := range allOptions {
		for _, n := range []int{100, 100_000} {
			c, blocks := encode(t, noise(n), o)
			wrong := c
			wrong.Key[5] ^= 1
			if _, err := eris.Open(t.Context(), blocks, wrong); !errors.Is(err, eris.ErrWrongKey) || errors.Is(err, eris.ErrMissing) {
				t.Errorf("%v, %d bytes, wrong key: %v", o, n, err)
			}
			_, err := eris.Open(t.Context(), storetest.NewMemory(), c)
			if !errors.Is(err, eris.ErrMissing) || errors.Is(err, eris.ErrWrongKey) || strings.Contains(err.Error(), c.URN()[70:]) {
				t.Errorf("%v, %d bytes, empty store: %v", o, n, err)
			}
		}
	}
}

type hinted struct {
	eris.Getter
	mu   sync.Mutex
	refs []eris.Reference
}

func (h *hinted) Prefetch(refs []eris.Reference, _ eris.BlockSize) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.refs = append(h.refs, refs...)
}

func TestPrefetchNamesTheLeavesOfItsRange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, blocks := encode(t, noise(1<<20), allOptions[0])
		hints := &hinted{Getter: blocks}
		r := get(eris.Open(t.Context(), hints, c))(t)
		r.Prefetch(5000, 100_000)
		synctest.Wait()

		var read []eris.Reference
		blocks.OnGet(func(_ context.Context, ref eris.Reference) error {
			read = append(read, ref)
			return nil
		})
		get(r.ReadAt(t.Context(), make([]byte, 100_000), 5000))(t)
		if len(read) != 99 || !slices.Equal(hints.refs, read) {
			t.Errorf("%d leaves were announced and %d blocks read; want the same 99", len(hints.refs), len(read))
		}
	})
}

func TestAStoreThatHangsUpIsNotTheEndOfTheContent(t *testing.T) {
	c, blocks := encode(t, noise(100_000), eris.Options{BlockSize: eris.Size1K})
	r := get(eris.Open(t.Context(), blocks, c))(t)
	blocks.OnGet(func(context.Context, eris.Reference) error {
		return fmt.Errorf("%w: %w", eris.ErrUnreachable, &fs.PathError{Op: "read", Path: "socket", Err: io.EOF})
	})
	_, opening := eris.Open(t.Context(), blocks, c)
	_, reading := r.ReadAt(t.Context(), make([]byte, 10), 0)
	_, streaming := io.Copy(io.Discard, r.Stream(t.Context()))
	for _, err := range []error{opening, reading, streaming} {
		var cause *fs.PathError
		if errors.Is(err, io.EOF) || !errors.Is(err, eris.ErrUnreachable) || !errors.As(err, &cause) {
			t.Errorf("got %v, want the store's failure and no io.EOF", err)
		}
	}
}
