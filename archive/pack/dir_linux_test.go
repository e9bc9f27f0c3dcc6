package pack_test

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func packAndOpen(t *testing.T, source pack.Source) (eris.Capability, archive.Tree) {
	t.Helper()
	blocks := storetest.NewMemory()
	c, err := pack.Encode(t.Context(), blocks, source, eris.Options{}, archive.WriterOptions{})
	must(t, err)
	src, err := eris.Open(t.Context(), blocks, c)
	must(t, err)
	tree, err := archive.Open(t.Context(), src, nil)
	must(t, err)
	return c, tree
}

// makeTree creates files, and the directories that their paths need.
func makeTree(t *testing.T, files map[string]string) string {
	dir := t.TempDir()
	for path, content := range files {
		path = filepath.Join(dir, path)
		must(t, os.MkdirAll(filepath.Dir(path), 0o755))
		must(t, os.WriteFile(path, []byte(content), 0o644))
	}
	return dir
}

func paths(t *testing.T, tree archive.Tree) (all []string) {
	must(t, archive.Walk(t.Context(), tree, archive.Root, func(path string, _ archive.Entry) error {
		all = append(all, path)
		return nil
	}))
	return all
}

func TestARandomTreeEqualsItsArchive(t *testing.T) {
	for seed := range uint64(4) {
		dir := treetest.Generate(t, seed, treetest.Options{Huge: seed == 0, Deep: seed == 1})
		var told int64
		c, tree := packAndOpen(t, pack.Dir(dir, pack.Options{Progress: func(n int64) { told += n }}))
		treetest.Check(t, tree)
		treetest.Equal(t, treetest.OfDir(t, dir), treetest.OfTree(t, tree), 0)
		if again, _ := packAndOpen(t, pack.Tree(tree, pack.Options{})); again != c {
			t.Errorf("seed %d: packing the archive gives another URN", seed)
		}
		if measured := pack.Measure(t.Context(), dir, nil); told < tree.Info().DataSize || told/2 > measured || measured/2 > told {
			t.Errorf("seed %d: progress heard of %d bytes, of %d measured and %d stored", seed, told, measured, tree.Info().DataSize)
		}
	}
}

func TestFilesThatChangeDuringThePackAreNamed(t *testing.T) {
	large := strings.Repeat("x", 2<<20)
	dir := makeTree(t, map[string]string{
		"a": "", "b vanishes": "", "c becomes a fifo": "", "d becomes a symlink": "", "e becomes a folder": "",
		"f vanishes/file": "", "g grows": large, "h shrinks": large, "i is rewritten": "old", "j stays": "j",
	})
	at := func(name string) string { return filepath.Join(dir, name) }
	// Each change comes after the file was listed, or after its size was taken.
	changes := map[string]func() error{
		"a": func() error {
			return errors.Join(os.Remove(at("b vanishes")), os.RemoveAll(at("f vanishes")),
				os.Remove(at("c becomes a fifo")), unix.Mkfifo(at("c becomes a fifo"), 0o644),
				os.Remove(at("d becomes a symlink")), os.Symlink("a", at("d becomes a symlink")),
				os.Remove(at("e becomes a folder")), os.Mkdir(at("e becomes a folder"), 0o755))
		},
		"g grows":        func() error { return os.WriteFile(at("g grows"), []byte(large+"more"), 0) },
		"h shrinks":      func() error { return os.Truncate(at("h shrinks"), 3) },
		"i is rewritten": func() error { return os.WriteFile(at("i is rewritten"), []byte("newer"), 0) },
	}
	var notices []string
	source := pack.Dir(dir, pack.Options{Notify: func(n pack.Notice) {
		notices = append(notices, n.Path[:1]+map[pack.Event]string{pack.Changed: " changed", pack.Vanished: " gone"}[n.Event])
	}})
	_, tree := packAndOpen(t, func(ctx context.Context, add func(archive.Item) error) error {
		return source(ctx, func(item archive.Item) error {
			if change := changes[item.Path]; change != nil {
				must(t, change())
			}
			return add(item)
		})
	})
	if want := []string{"b gone", "c gone", "d gone", "e gone", "f gone", "g changed", "h changed", "i changed"}; !slices.Equal(notices, want) {
		t.Errorf("notices: %q", notices)
	}
	treetest.Check(t, tree)
	for path, want := range map[string]string{"g grows": large, "h shrinks": "xxx" + strings.Repeat("\x00", len(large)-3), "i is rewritten": "old", "j stays": "j"} {
		attr, err := archive.Resolve(t.Context(), tree, path, archive.FollowNone)
		must(t, err)
		if got, err := io.ReadAll(archive.FileReader(t.Context(), tree, attr)); err != nil || string(got) != want {
			t.Errorf("%s holds %d other bytes, %v", path, len(got), err)
		}
	}
}

func TestPatternsChooseWhatIsLeftOut(t *testing.T) {
	dir := makeTree(t, map[string]string{"a.o": "", "build": "", "keep.o": "", "x[1]": "", "src/a.c": "", "src/a.o": "", "src/build/out": "", "src/x/a.c": ""})
	_, whole := packAndOpen(t, pack.Dir(dir, pack.Options{}))
	for patterns, want := range map[string]string{
		"*.o":          "a.o keep.o src/a.o",
		"*.o !keep.o":  "a.o src/a.o",
		"/a.o":         "a.o",
		"./src/*.c":    "src/a.c",
		"src/**/*.c":   "src/a.c src/x/a.c",
		"build/":       "src/build src/build/out",
		"build":        "build src/build src/build/out",
		"x[1]":         "x[1]",
		"src/a.{c,o}":  "src/a.c src/a.o",
		"nothing /a.c": "",

		"**/build/**":       "src/build/out",
		"src/** !src/a.c":   "src/a.o src/build src/build/out src/x src/x/a.c",
		"a.o !*.o /keep.o":  "keep.o",
		"build !build/ *.c": "build src/a.c src/x/a.c",
	} {
		o := pack.Options{Exclude: new(pack.Patterns)}
		for pattern := range strings.FieldsSeq(patterns) {
			must(t, o.Exclude.Add(pattern))
		}
		for _, source := range []pack.Source{pack.Dir(dir, o), pack.Tree(whole, o)} {
			_, tree := packAndOpen(t, source)
			kept := paths(t, tree)
			gone := slices.DeleteFunc(paths(t, whole), func(path string) bool { return slices.Contains(kept, path) })
			if got := strings.Join(gone, " "); got != want {
				t.Errorf("%q leaves out %q, want %q", patterns, got, want)
			}
		}
	}
	for _, bad := range []string{"", "/", "a[", "{a", strings.Repeat("a", 5000)} {
		if new(pack.Patterns).Add(bad) == nil {
			t.Errorf("%.10q was accepted", bad)
		}
	}
}
