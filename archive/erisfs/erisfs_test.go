package erisfs_test

import (
	"bytes"
	"context"
	"encoding/base32"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/fxamacker/cbor/v2"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/erisfs"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

// world is a store in which tests build indexes by hand.
type world struct {
	*storetest.Memory
	t testing.TB
}

func newWorld(t testing.TB) world { return world{storetest.NewMemory(), t} }

func (w world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w world) put(content string) eris.Capability {
	c, err := eris.Encode(w.t.Context(), w, strings.NewReader(content), eris.Options{Version: eris.V10})
	w.must(err)
	return c
}

func (w world) file(content string) []any { return []any{0, w.put(content), len(content)} }

func lzipLength(n int) cbor.Tag { return cbor.Tag{Number: 1280985424, Content: n} }

func path(names ...string) []string { return names }

// index encodes paths and entries, given in turns, as a map without a length.
func (w world) index(version byte, items ...any) string {
	out := append([]byte(erisfs.Magic), 0x82, version, 0xbf)
	for _, item := range items {
		b, err := cbor.Marshal(item)
		w.must(err)
		out = append(out, b...)
	}
	return string(out) + "\xff"
}

func (w world) nested(items ...any) []any { return []any{3, w.put(w.index(2, items...))} }

func (w world) source(ctx context.Context, c eris.Capability) (archive.Source, error) {
	return eris.Open(ctx, w, c)
}

func (w world) try(index string) (archive.Tree, error) {
	return erisfs.Open(w.t.Context(), treetest.NewSource([]byte(index)), w.source)
}

func (w world) open(index string) archive.Tree {
	w.t.Helper()
	tree, err := w.try(index)
	w.must(err)
	return tree
}

func (w world) get(c eris.Capability) string {
	r, err := eris.Open(w.t.Context(), w, c)
	w.must(err)
	content, err := io.ReadAll(r.Stream(w.t.Context()))
	w.must(err)
	return string(content)
}

func (w world) read(tree archive.Tree, path string) (string, error) {
	a, err := archive.Resolve(w.t.Context(), tree, path, archive.FollowAll)
	if err != nil {
		return "", err
	}
	content, err := io.ReadAll(archive.FileReader(w.t.Context(), tree, a))
	return string(content), err
}

func (w world) expect(tree archive.Tree, files map[string]string) {
	w.t.Helper()
	for path, want := range files {
		if got, err := w.read(tree, path); err != nil || got != want {
			w.t.Errorf("%.80s holds %.40q, %v; want %.40q", path, got, err, want)
		}
	}
}

func TestPublishedVectors(t *testing.T) {
	dir := storetest.Vectors(t) + "/eris-fs/"
	for name, files := range map[string]map[string]string{
		"version-1.json":      {"hello.txt": "Hello, ERIS!\n", "docs/readme.txt": "ERIS-FS example\n", "latest.txt": "Hello, ERIS!\n"},
		"version-2-lzip.json": {"file": string(make([]byte, 1024))},
	} {
		w := newWorld(t)
		var vector struct {
			URN    eris.Capability
			Blocks map[string]string
		}
		text, err := os.ReadFile(dir + name)
		w.must(errors.Join(err, json.Unmarshal(text, &vector)))
		for ref, block := range vector.Blocks {
			r, refErr := eris.ParseReference(ref)
			data, err := base32.StdEncoding.WithPadding(base32.NoPadding).DecodeString(block)
			w.must(errors.Join(refErr, err))
			w.Set(r, data)
		}
		tree := w.open(w.get(vector.URN))
		treetest.Check(t, tree)
		w.expect(tree, files)
	}
}

func TestEveryFormOfEntry(t *testing.T) {
	w := newWorld(t)
	shared := w.nested(path("f"), w.file("shared"), path("sub", "inner"), w.nested(path("g"), w.file("inner")), path("empty"), w.nested())
	old := []any{3, w.put(w.index(1, "/a/b", []any{0, w.put("old")}, "link", []any{2, "a/b"}))}
	tree := w.open(w.index(2,
		path("run"), []any{1, w.put("#!"), 2}, path("a.b"), w.file(""), path("a", "one"), shared, path("two"), shared, path("v1"), old,
		path("a", "up"), []any{2, path("..", "run")}, path("absolute"), []any{2, path("", "etc")}, [][]byte{{0xff}}, w.file("bytes"),
	))
	treetest.Check(t, tree)
	w.expect(tree, map[string]string{"a/up": "#!", "a/one/f": "shared", "two/sub/inner/../inner/g": "inner", "v1/link": "old", "\xff": "bytes"})
	if got := treetest.OfTree(t, tree); got["run"].Perm != 0o755 || got["a.b"].Perm != 0o644 || got["absolute"].Target != "/etc" || got["two/empty"].Type != archive.TypeDir {
		t.Errorf("got %+v", got)
	}
}

func TestNestedIndexesAreLazyAndKeepTheirNumbers(t *testing.T) {
	w := newWorld(t)
	lost := w.nested(path("x"), w.file("x"))
	index := w.index(2, path("a"), lost, path("b"), w.nested(path("c"), w.nested(path("d"), w.file("d"))))
	first := w.open(index)
	treetest.Check(t, first)
	want, err := archive.Resolve(t.Context(), first, "b/c/d", archive.FollowNone)
	w.must(err)

	w.Delete(lost[1].(eris.Capability).Root)
	second, gets := w.open(index), w.Gets()
	w.must(second.ReadDir(t.Context(), archive.Root, 0, func(archive.Entry) bool { return true }))
	if w.Gets() != gets {
		t.Error("listing the top fetched a nested index")
	}
	if got, err := second.Stat(t.Context(), want.Ino); err != nil || got != want {
		t.Errorf("a fresh tree has %+v, %v; want %+v", got, err, want)
	}
	if _, err := w.read(second, "a/x"); !errors.Is(err, eris.ErrMissing) || errors.Is(err, archive.ErrNotFound) {
		t.Errorf("a missing index gives %v", err)
	}
	if spans, err := needs(t, second); spans != 4 || !errors.Is(err, eris.ErrMissing) {
		t.Errorf("Needs gives %d spans, %v", spans, err)
	}
}

func needs(t *testing.T, tree archive.Tree) (spans int, err error) {
	err = tree.Needs(t.Context(), func(archive.Span) error { spans++; return nil })
	return spans, err
}

func TestSharedIndexesAreFollowedOnce(t *testing.T) {
	w := newWorld(t)
	e := w.file("bottom")
	for range 100 {
		e = w.nested(path("l"), e, path("r"), e)
	}
	tree := w.open(w.index(2, path("r"), e))
	if spans, err := needs(t, tree); spans != 102 || err != nil {
		t.Errorf("Needs gives %d spans, %v", spans, err)
	}
	if _, err := archive.Resolve(t.Context(), tree, strings.Repeat("r/", 55), archive.FollowNone); err != nil {
		t.Error(err)
	}
	if _, err := w.read(tree, strings.Repeat("r/", 100)+"r"); !errors.Is(err, archive.ErrMalformed) {
		t.Errorf("an inode past 63 bits gives %v", err)
	}
}

func TestNestingHasALimit(t *testing.T) {
	w := newWorld(t)
	e := w.file("bottom")
	for range 256 {
		e = w.nested(path("d"), e)
	}
	w.expect(w.open(w.index(2, path("d"), e)), map[string]string{strings.Repeat("d/", 256) + "d": "bottom"})
	tree := w.open(w.index(2, path("d"), w.nested(path("d"), e)))
	_, readErr := w.read(tree, strings.Repeat("d/", 257)+"d")
	if _, err := needs(t, tree); !errors.Is(err, archive.ErrMalformed) || !errors.Is(readErr, archive.ErrMalformed) {
		t.Errorf("Needs gives %v, and reading %v", err, readErr)
	}
}

func TestRefusalsSayWhatAndWhere(t *testing.T) {
	w := newWorld(t)
	f := w.file("x")
	for want, index := range map[string]string{
		"version 0 was withdrawn":              w.index(0),
		"version 3":                            w.index(3),
		"does not start with a version":        erisfs.Magic,
		"over 4194304 entries":                 erisfs.Magic + "\x82\x02\xbb\x0f\xff\xff\xff\xff\xff\xff\xff",
		"at byte 11 it is cut short":           w.index(2, path("a"), f)[:20],
		"should end at byte 9":                 w.index(2) + "x",
		`entry 2: in the path "a/..", ".."`:    w.index(2, path("b"), f, path("a", ".."), f),
		`in the path "../x"`:                   w.index(1, "../x", f),
		`"a/b" cannot be a name`:               w.index(2, path("a/b"), f),
		`"a\x00" cannot be a name`:             w.index(2, path("a\x00"), f),
		"entry 1: a path is not a list":        w.index(2, []string{}, f),
		"elements 4096":                        w.index(2, slices.Repeat(path("d"), 4097), f),
		`entry "a" repeats`:                    w.index(2, path("a"), f, path("a"), f),
		`entry "a/b" repeats the path of anot`: w.index(2, path("a", "b"), f, path("a.b"), f, path("a"), []any{2, path("", "etc")}),
		`entry "a": its type`:                  w.index(2, path("a"), []any{4, f[1]}),
		`entry "a": its length`:                w.index(2, path("a"), []any{0, f[1], -1}),
		`entry "a": not a valid ERIS cap`:      w.index(2, path("a"), []any{0, "urn", 1}),
		`entry "a": its target`:                w.index(2, path("a"), []any{2, path(strings.Repeat("t", 4096))}),
	} {
		_, err := w.try(index)
		if !errors.Is(err, archive.ErrMalformed) && !errors.Is(err, archive.ErrUnsupported) || errors.Is(err, eris.ErrMalformed) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestContentThatBeliesItsEntryIsAnError(t *testing.T) {
	w := newWorld(t)
	c := w.put("four")
	tree := w.open(w.index(2, path("short"), []any{0, c, 5}, path("long"), []any{0, c, 3}, path("lzip"), []any{0, c, lzipLength(4)}, path("index"), []any{3, c}))
	for _, path := range path("short", "long", "lzip", "index/x") {
		if got, err := w.read(tree, path); !errors.Is(err, archive.ErrMalformed) {
			t.Errorf("%s gives %q, %v", path, got, err)
		}
	}
}

func (w world) write(items ...archive.Item) (index string, losses erisfs.Losses, skipped []string) {
	out, err := erisfs.NewWriter(w.t.Context(), w, eris.Options{Version: eris.V10})
	w.must(err)
	out.Skipped = func(path string, _ error) { skipped = append(skipped, path) }
	for _, item := range items {
		w.must(out.Add(item))
	}
	c, err := out.Close()
	w.must(err)
	return w.get(c), out.Losses(), skipped
}

func item(path string, kind archive.Type, perm archive.Perm, content string) archive.Item {
	it := archive.Item{Path: path, Attr: archive.Attr{Type: kind, Perm: perm, Size: int64(len(content))}}
	if it.Data, it.DataSize = strings.NewReader(content), it.Size; kind == archive.TypeSymlink {
		it.Target = content
	}
	return it
}

func TestWriterGivesDeterministicCBOR(t *testing.T) {
	w := newWorld(t)
	index, _, _ := w.write(
		item("", archive.TypeDir, 0o755, ""), item("aa", archive.TypeFile, 0o755, "run"), item("b", archive.TypeDir, 0o755, ""),
		item("b/l", archive.TypeSymlink, 0o777, "/etc"), item("e", archive.TypeDir, 0o755, ""),
	)
	tagged := func(content string) string {
		b, err := w.put(content).MarshalBinary()
		w.must(err)
		return "\xd9\x01\x14\x58\x42" + string(b)
	}
	want := "\xdaerit\x82\x02\xa3" +
		"\x81\x61e" + "\x82\x03" + tagged("\xdaerit\x82\x02\xa0") +
		"\x81\x62aa" + "\x83\x01" + tagged("run") + "\x03" +
		"\x82\x61b\x61l" + "\x82\x02\x82\x60\x63etc"
	if index != want {
		t.Errorf("got  %x\nwant %x", index, want)
	}
}

func TestWriterReportsWhatItLoses(t *testing.T) {
	w := newWorld(t)
	big := strings.Repeat("big", 1<<19)
	odd := item("odd", archive.TypeFile, 0o600, big)
	odd.UID, odd.DataSize, odd.Link, odd.Xattrs = 1, 1, "earlier", []archive.Xattr{{Name: "user.a"}}
	items := []archive.Item{
		item("", archive.TypeDir, 0o755, ""), item("d", archive.TypeDir, 0o755, ""), item("d/fifo", archive.TypeFIFO, 0o644, ""),
		item("d/\xff", archive.TypeDir, 0o755, ""), item("d/\xff/f", archive.TypeFile, 0o644, ""), item("many", archive.TypeDir, 0o755, ""),
	}
	files := map[string]string{"odd": big}
	for i := range 100 {
		name := fmt.Sprintf("many/%02d", i)
		items, files[name] = append(items, item(name, archive.TypeFile, 0o644, name)), name
	}
	index, losses, skipped := w.write(append(items, odd)...)
	if want := (erisfs.Losses{Times: 104, Owners: 1, Modes: 1, Xattrs: 1, HardLinks: 1, Holes: 1}); losses != want || !slices.Equal(skipped, path("d/fifo", "d/\xff")) {
		t.Errorf("lost %+v and skipped %q", losses, skipped)
	}
	tree := w.open(index)
	w.expect(tree, files)
	if got := treetest.OfTree(t, tree); len(got) != 104 || got["d"].Type != archive.TypeDir {
		t.Errorf("the tree has %q", slices.Sorted(maps.Keys(got)))
	}
}

func TestWriterFailsWithTheStore(t *testing.T) {
	out, err := erisfs.NewWriter(t.Context(), fullStore{}, eris.Options{})
	if err == nil {
		err = out.Add(item("f", archive.TypeFile, 0o644, "x"))
	}
	if err == nil {
		_, err = out.Close()
	}
	if !errors.Is(err, io.ErrShortWrite) {
		t.Errorf("got %v", err)
	}
}

type fullStore struct{}

func (fullStore) Put(context.Context, []eris.Block) error { return io.ErrShortWrite }

func FuzzIndex(f *testing.F) {
	w := newWorld(f)
	f.Add([]byte(w.index(2, path("a", "b"), w.file("x"), path("l"), []any{2, path("", "x")}, path("n"), w.nested(path("z"), []any{1, w.put("z"), lzipLength(9)}))))
	f.Add([]byte(w.index(1, "a/b", []any{0, w.put("x")}, "l", []any{2, "a/b"})))
	f.Fuzz(func(t *testing.T, index []byte) {
		tree, err := erisfs.Open(t.Context(), treetest.NewSource(index), w.source)
		if err != nil {
			if errors.Is(err, archive.ErrFormat) == bytes.HasPrefix(index, []byte(erisfs.Magic)) {
				t.Errorf("wrong kind of error: %v", err)
			}
			return
		}
		seen := map[archive.Ino]bool{}
		// The walk may stop at a capability that leads nowhere.
		_ = archive.Walk(t.Context(), tree, archive.Root, func(path string, e archive.Entry) error {
			if found, err := archive.Resolve(t.Context(), tree, path, archive.FollowNone); err != nil || found != e.Attr || seen[e.Ino] {
				t.Errorf("%q is listed as %+v and found as %+v, %v", path, e, found, err)
			}
			seen[e.Ino] = true
			return nil
		})
	})
}
