package archive_test

import (
	"errors"
	"os"
	"testing"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/plaintar"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

func TestResolveStaysInsideTheTree(t *testing.T) {
	dir := treetest.Generate(t, 1, treetest.Options{Entries: 1})
	if err := errors.Join(os.Symlink("../..", dir+"/x/up"), os.Symlink("y/y", dir+"/x/down")); err != nil {
		t.Fatal(err)
	}
	tree, err := plaintar.Open(t.Context(), treetest.NewSource(treetest.Tar(t, dir)))
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		path   string
		follow archive.Follow
		want   string
		err    error
	}{
		{"/./x//y/../", archive.FollowNone, "x", nil},
		{"special/to-dir/y", archive.FollowNone, "", archive.ErrNotDir},
		{"special/to-dir/y", archive.FollowParents, "x/y", nil},
		{"special/to-dir/", archive.FollowParents, "x", nil},
		{"special/to-file", archive.FollowParents, "special/to-file", nil},
		{"special/to-file", archive.FollowAll, "files/text", nil},
		{"x/down/..", archive.FollowAll, "x/y", nil},
		{"special/to-file/", archive.FollowAll, "", archive.ErrNotDir},
		{"files/text/..", archive.FollowAll, "", archive.ErrNotDir},
		{"special/dangling", archive.FollowAll, "", archive.ErrNotFound},
		{"special/loop", archive.FollowAll, "", archive.ErrLoop},
		{"special/absolute", archive.FollowAll, "", archive.ErrOutside},
		{"x/up", archive.FollowAll, "", archive.ErrOutside},
		{"..", archive.FollowNone, "", archive.ErrOutside},
	} {
		got, err := archive.Resolve(t.Context(), tree, c.path, c.follow)
		want, _ := archive.Resolve(t.Context(), tree, c.want, archive.FollowNone)
		if !errors.Is(err, c.err) || err == nil && got.Ino != want.Ino {
			t.Errorf("%+v gives inode %d, %v", c, got.Ino, err)
		}
	}
}
