package extract_test

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/extract"
	"github.com/erisfs/erisfs/archive/plaintar"
	"github.com/erisfs/erisfs/archive/raw"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func treeOf(t *testing.T, dir string) archive.Tree {
	tree, err := plaintar.Open(t.Context(), treetest.NewSource(treetest.Tar(t, dir)))
	must(t, err)
	return tree
}

// layout makes a directory of files ("path=content"), symlinks ("path>target") and directories.
func layout(t *testing.T, entries ...string) string {
	dir := t.TempDir()
	for _, e := range entries {
		name, value, _ := strings.Cut(strings.Replace(e, ">", "=", 1), "=")
		p := filepath.Join(dir, name)
		must(t, os.MkdirAll(filepath.Dir(p), 0o755))
		switch {
		case strings.Contains(e, ">"):
			must(t, os.Symlink(value, p))
		case strings.Contains(e, "="):
			must(t, os.WriteFile(p, []byte(value), 0o644))
		default:
			must(t, os.Mkdir(p, 0o755))
		}
	}
	return dir
}

// run extracts, and returns the paths that were skipped.
func run(t *testing.T, tree archive.Tree, dir string, o extract.Options) (skipped []string, err error) {
	o.Skipped = func(path string, _ error) { skipped = append(skipped, path) }
	err = extract.To(t.Context(), tree, dir, o)
	slices.Sort(skipped)
	return skipped, err
}

func descriptors(t *testing.T) int {
	open, err := os.ReadDir("/proc/self/fd")
	must(t, err)
	return len(open)
}

func TestRandomTreesComeBackExactly(t *testing.T) {
	for seed := range uint64(2) {
		source := treetest.Generate(t, seed, treetest.Options{Entries: 300, Huge: true, Deep: true})
		tree, want, dir := treeOf(t, source), treetest.OfDir(t, source), t.TempDir()+"/new/out"
		before := descriptors(t)
		for pass, ignore := range []treetest.Aspect{0, treetest.Top} {
			if skipped, err := run(t, tree, dir, extract.Options{Owners: os.Geteuid() == 0, Overwrite: pass > 0}); err != nil {
				t.Fatalf("%v; skipped %.200q", err, skipped)
			}
			treetest.Equal(t, want, treetest.OfDir(t, dir), ignore|treetest.Sockets)
		}
		if after := descriptors(t); after > before {
			t.Errorf("%d descriptors were left open", after-before)
		}
	}
}

func TestPathsKeepTheirPlace(t *testing.T) {
	source := layout(t, "a/b/c=1", "a/b/d=2", "a/e=3", "f/g=4", "h=5")
	must(t, os.Link(source+"/a/e", source+"/f/link"))
	tree, dir := treeOf(t, source), t.TempDir()
	_, err := run(t, tree, dir, extract.Options{Paths: []string{"/a/b/c", "f/g", "./f/", "f/g"}})
	must(t, err)
	got := treetest.OfDir(t, dir)
	if paths := slices.Sorted(maps.Keys(got)); !slices.Equal(paths, []string{".", "a", "a/b", "a/b/c", "f", "f/g", "f/link"}) || got["f/link"].Size != 1 {
		t.Errorf("extracted %q", paths)
	}
	if _, err := run(t, tree, dir+"/other", extract.Options{Paths: []string{"h", "absent"}}); !errors.Is(err, archive.ErrNotFound) {
		t.Errorf("an absent path gives %v", err)
	}
	if _, err := os.Lstat(dir + "/other"); !errors.Is(err, fs.ErrNotExist) {
		t.Error("the target was made before the paths were checked")
	}
}

func TestWhatIsInTheWay(t *testing.T) {
	outside := layout(t, "victim=safe", "dir")
	untouched := treetest.OfDir(t, outside)
	big := strings.Repeat("x", 2<<20)
	tree := treeOf(t, layout(t, "big="+big, "file=new", "hard=new", "onto-link=new", "dir/x=new", "empty=new", "full=new", "escape>"+outside, "kept/new=new"))
	existing := []string{"big=old", "file=old", "onto-link>" + outside + "/victim", "dir>" + outside + "/dir", "empty", "full/x=old", "escape=old", "kept/old=old"}
	dir := layout(t, existing...)
	must(t, os.Link(outside+"/victim", dir+"/hard"))
	must(t, os.Chmod(dir+"/kept", 0o711))

	skipped, err := run(t, tree, dir, extract.Options{})
	if want := []string{"big", "dir", "empty", "escape", "file", "full", "hard", "onto-link"}; !errors.Is(err, extract.ErrIncomplete) || !slices.Equal(skipped, want) {
		t.Errorf("skipped %q, %v; want %q", skipped, err, want)
	}
	got := treetest.OfDir(t, dir)
	treetest.Equal(t, treetest.OfDir(t, layout(t, append(existing, "hard=safe", "kept/new=new")...)), got, treetest.Times|treetest.Perms)
	if got["kept"].Perm != 0o711 {
		t.Errorf("a directory that was there now has mode %o", got["kept"].Perm)
	}

	if skipped, _ := run(t, tree, dir, extract.Options{Overwrite: true}); !slices.Equal(skipped, []string{"full"}) {
		t.Errorf("with Overwrite, skipped %q", skipped)
	}
	want := layout(t, "big="+big, "file=new", "hard=new", "onto-link=new", "dir/x=new", "empty=new", "full/x=old", "escape>"+outside, "kept/new=new", "kept/old=old")
	treetest.Equal(t, treetest.OfDir(t, want), treetest.OfDir(t, dir), treetest.Times|treetest.Top)
	treetest.Equal(t, untouched, treetest.OfDir(t, outside), 0)
}

func TestFailureLeavesNoPartOfAFile(t *testing.T) {
	for _, cause := range []error{eris.ErrMissing, eris.ErrUnreachable, context.Canceled} {
		src := treetest.NewSource(make([]byte, 3<<20))
		src.Fail = func(off, _ int64) error {
			if off >= 2<<20 {
				return cause
			}
			return nil
		}
		for _, existing := range [][]string{nil, {raw.Name + "=old"}} {
			dir := layout(t, existing...)
			want := treetest.OfDir(t, dir)
			if _, err := run(t, raw.Open(src), dir, extract.Options{Overwrite: true}); !errors.Is(err, cause) {
				t.Errorf("got %v, want %v", err, cause)
			}
			treetest.Equal(t, want, treetest.OfDir(t, dir), treetest.Top)
		}
	}
}

// lossy lacks the data of files of one size.
type lossy struct {
	archive.Tree
	size int
}

func (l lossy) ReadAt(ctx context.Context, ino archive.Ino, p []byte, off int64) (int, error) {
	if len(p) == l.size {
		return 0, eris.ErrDamaged
	}
	return l.Tree.ReadAt(ctx, ino, p, off)
}

func TestOtherFilesSurviveADamagedBlock(t *testing.T) {
	source, dir := layout(t, "a=1", "d/b=22", "z=333"), t.TempDir()
	must(t, os.Link(source+"/d/b", source+"/link"))
	skipped, err := run(t, lossy{treeOf(t, source), 2}, dir, extract.Options{})
	if !errors.Is(err, eris.ErrDamaged) || !slices.Equal(skipped, []string{"d/b", "link"}) {
		t.Errorf("skipped %q, %v", skipped, err)
	}
	treetest.Equal(t, treetest.OfDir(t, layout(t, "a=1", "d", "z=333")), treetest.OfDir(t, dir), treetest.Times)
}

// foreign gives everything to another owner, with set-ID bits.
type foreign struct{ archive.Tree }

func (f foreign) ReadDir(ctx context.Context, dir archive.Ino, skip int64, yield func(archive.Entry) bool) error {
	return f.Tree.ReadDir(ctx, dir, skip, func(e archive.Entry) bool {
		e.UID, e.GID, e.Perm = 54321, 54321, 0o6755
		return yield(e)
	})
}

func TestSetIDBitsGoWithTheOwner(t *testing.T) {
	dir := t.TempDir()
	_, err := run(t, foreign{raw.Open(treetest.NewSource(nil))}, dir, extract.Options{})
	must(t, err)
	if got := treetest.OfDir(t, dir)[raw.Name]; got.Perm != 0o755 {
		t.Errorf("a file of user %d has mode %o", got.UID, got.Perm)
	}
}
