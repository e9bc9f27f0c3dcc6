//go:build interop

package erisfs_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

func (w world) lzip(content string, flags ...string) string {
	cmd := exec.Command("lzip", flags...)
	cmd.Stdin = strings.NewReader(content)
	out, err := cmd.Output()
	w.must(err)
	return string(out)
}

// numbered returns text that compresses well and is the same nowhere.
func numbered(size int) string {
	var b strings.Builder
	for filler := strings.Repeat("-", 2000); b.Len() < size; {
		fmt.Fprintln(&b, uint64(b.Len())*0x9e3779b97f4a7c15, filler)
	}
	return b.String()[:size]
}

func TestInteropLzipFiles(t *testing.T) {
	w := newWorld(t)
	text := numbered(1 << 20)
	packed := w.lzip(text, "-9")
	entry := func(packed string, size int) []any { return []any{0, w.put(packed), lzipLength(size)} }
	tree := w.open(w.index(2,
		path("best"), entry(packed, len(text)), path("fast"), entry(w.lzip(text[1:], "-0"), len(text)-1), path("empty"), entry(w.lzip(""), 0),
		path("odd-dictionary"), entry(w.lzip(text, "-s", "300KiB"), len(text)), path("members"), entry(packed+w.lzip("end"), len(text)+3),
	))
	treetest.Check(t, tree)
	w.expect(tree, map[string]string{"best": text, "fast": text[1:], "empty": "", "odd-dictionary": text, "members": text + "end"})

	tree = w.open(w.index(2,
		path("short"), entry(packed, len(text)+1), path("long"), entry(packed, len(text)-1), path("cut"), entry(packed[:len(packed)/2], len(text)),
		path("checksum"), entry(packed[:len(packed)-20]+"xxxx"+packed[len(packed)-16:], len(text)),
		path("dictionary"), entry("LZIP\x01\x1d"+packed[6:], 1<<30),
	))
	for _, path := range path("short", "long", "cut", "checksum", "dictionary") {
		if _, err := w.read(tree, path); !errors.Is(err, archive.ErrMalformed) {
			t.Errorf("%s gives %v", path, err)
		}
	}
}

func TestInteropLzipLargerThanItsCache(t *testing.T) {
	w := newWorld(t)
	text := numbered(36 << 20)
	content := w.put(w.lzip(text, "-0"))
	tree := w.open(w.index(2, path("f"), []any{0, content, lzipLength(len(text))}))
	file, err := tree.Lookup(t.Context(), archive.Root, "f")
	w.must(err)
	check := func(off int) {
		p := make([]byte, 1<<18)
		if _, err := tree.ReadAt(t.Context(), file.Ino, p, int64(off)); err != nil || string(p) != text[off:off+len(p)] {
			t.Errorf("wrong bytes at %d, %v", off, err)
		}
	}
	check(0)
	gets := w.Gets()
	for off := 1 << 18; off+3<<18 <= len(text); off += 3 << 18 {
		var readers sync.WaitGroup
		for i := range 3 {
			readers.Go(func() { check(off + i<<18) })
		}
		readers.Wait()
	}
	if fetched := w.Gets() - gets; fetched > w.Len() {
		t.Errorf("reading forwards fetched %d blocks of %d", fetched, w.Len())
	}
	check(5)
	for random := rand.New(rand.NewPCG(1, 2)); random.IntN(5) > 0; {
		check(random.IntN(len(text) - 1<<18))
	}

	tree = w.open(w.index(2, path("f"), []any{0, content, lzipLength(len(text))}))
	check(0)
	for _, ref := range w.Refs() {
		w.Delete(ref)
	}
	if _, err := w.read(tree, "f"); !errors.Is(err, eris.ErrMissing) || errors.Is(err, archive.ErrMalformed) {
		t.Errorf("a missing block gives %v", err)
	}
}
