package pack_test

import (
	"bytes"
	"context"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

// settle waits until the last change is old enough to be trusted.
func settle() { time.Sleep(70 * time.Millisecond) }

// version is one pack of a directory.
type version struct {
	blocks     *storetest.Memory
	capability eris.Capability
	tree       *archive.Reader
	stamps     []byte
	// opened lists the files that came with data.
	opened []string
}

// next packs a thin update, which is quick unless stamps is nil. The zero version has no base.
func (v version) next(t *testing.T, dir string, stamps []byte) version {
	t.Helper()
	var written bytes.Buffer
	o, out := pack.Options{Stamps: &written}, version{blocks: v.blocks}
	if out.blocks == nil {
		out.blocks = storetest.NewMemory()
	}
	if stamps != nil {
		o.Previous = &pack.Previous{Archive: v.tree, Stamps: bytes.NewReader(stamps)}
	}
	source := func(ctx context.Context, add func(archive.Item) error) error {
		return pack.Dir(dir, o)(ctx, func(item archive.Item) error {
			if item.Data != nil {
				out.opened = append(out.opened, item.Path)
			}
			return add(item)
		})
	}
	c, err := pack.Encode(t.Context(), out.blocks, source, eris.Options{}, archive.WriterOptions{Base: v.tree})
	must(t, err)
	src, err := eris.Open(t.Context(), out.blocks, c)
	must(t, err)
	out.tree, err = archive.Open(t.Context(), src, archive.NewOpener(out.blocks))
	must(t, err)
	out.capability, out.stamps = c, written.Bytes()
	return out
}

// overwrite changes a file's first byte, and restores its mtime.
func overwrite(t *testing.T, path string) {
	info, err := os.Stat(path)
	must(t, err)
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	must(t, err)
	defer f.Close()
	first := make([]byte, 1)
	_, _ = io.ReadFull(f, first) // It may be empty.
	_, err = f.WriteAt([]byte{first[0] + 1}, 0)
	must(t, err)
	must(t, os.Chtimes(path, time.Time{}, info.ModTime()))
}

func TestAQuickPackEqualsAFullOneAfterRandomEdits(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		random, dir := rand.New(rand.NewPCG(seed, 1)), treetest.Generate(t, seed, treetest.Options{})
		edits := []func(path string){
			func(path string) { overwrite(t, path) },
			func(path string) { must(t, os.Remove(path)) },
			func(path string) { must(t, os.Truncate(path, random.Int64N(20_000))) },
			func(path string) { _ = unix.Setxattr(path, "user.edit", []byte{byte(random.Int())}, 0) }, // There may be no room.
			func(path string) { _ = os.Link(path, path+"+") },                                         // The name may be too long, or taken.
			func(path string) { _ = os.Rename(filepath.Dir(path), filepath.Dir(path)+"-") },
		}
		settle()
		v := version{}.next(t, dir, nil)
		all := len(v.opened)
		for range 4 {
			files := treetest.OfDir(t, dir)
			for _, name := range slices.Sorted(maps.Keys(files)) {
				path := filepath.Join(dir, name)
				if files[name].Type == archive.TypeFile && filepath.Dir(name) != "." && random.IntN(10) == 0 && os.Chmod(path, 0o600) == nil {
					edits[random.IntN(len(edits))](path)
				}
			}
			settle()
			full, quick := v.next(t, dir, nil), v.next(t, dir, v.stamps)
			treetest.Equal(t, treetest.OfDir(t, dir), treetest.OfTree(t, quick.tree), 0)
			if quick.capability != full.capability || !bytes.Equal(quick.stamps, full.stamps) || len(quick.opened) >= all {
				t.Fatalf("seed %d: the quick pack differs, or opened %d files of %d", seed, len(quick.opened), all)
			}
			v = quick
		}
		if again := v.next(t, dir, v.stamps); again.opened != nil {
			t.Errorf("seed %d: it opened the unchanged %q", seed, again.opened)
		}
	}
}

func TestOnlyFilesThatMayHaveChangedAreOpened(t *testing.T) {
	t.Parallel()
	dir := makeTree(t, map[string]string{"a/f": "one", "a.txt": "same", "b/f": "two", "c": "restored", "d": "same"})
	for _, name := range []string{"a/f", "b/f"} {
		must(t, os.Chtimes(filepath.Join(dir, name), time.Time{}, time.Unix(1000, 0)))
	}
	settle()
	v := version{}.next(t, dir, nil)
	// To swap directories moves no time of their files.
	must(t, unix.Renameat2(unix.AT_FDCWD, dir+"/a", unix.AT_FDCWD, dir+"/b", unix.RENAME_EXCHANGE))
	overwrite(t, dir+"/c")
	settle()
	damaged := slices.Clone(v.stamps)
	damaged[20]++
	for name, c := range map[string]struct {
		stamps []byte
		opened []string
	}{
		"whole":     {v.stamps, []string{"a/f", "b/f", "c"}},
		"damaged":   {damaged, []string{"a/f", "a.txt", "b/f", "c"}},
		"cut short": {v.stamps[:40], []string{"a/f", "b/f", "c", "d"}},
		"shifted":   {v.stamps[16:], []string{"a/f", "a.txt", "b/f", "c", "d"}},
	} {
		quick := v.next(t, dir, c.stamps)
		treetest.Equal(t, treetest.OfDir(t, dir), treetest.OfTree(t, quick.tree), 0)
		if !slices.Equal(quick.opened, c.opened) {
			t.Errorf("with %s stamps it opened %q", name, quick.opened)
		}
	}
}
