package archive_test

import (
	"bytes"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

// The files in testdata are containers of version 1 as it was released. Never
// write them again: every later version must read them.

func frozenItems() []archive.Item {
	special := func(path string, kind archive.Type) archive.Item {
		return archive.Item{Path: path, Attr: archive.Attr{Type: kind, Perm: 0o600, UID: 70_000, GID: 5, ModTime: time.Unix(-86_400, 999_999_999)}}
	}
	device, symlink := special("dir/block", archive.TypeBlock), special("dir/symlink", archive.TypeSymlink)
	device.Major, device.Minor, symlink.Target = 8, 300, "../\xff\n"
	file, link := regular("a", []byte("hello\n")), regular("dir/link", []byte("hello\n"))
	file.Perm, file.Links, file.Xattrs = 0o4755, 2, []archive.Xattr{{Name: "user.binary", Value: "\x00\x01"}, {Name: "user.empty"}}
	link.Attr, link.Details, link.Link = file.Attr, file.Details, "a"
	sparse := regular("sparse", slices.Concat(make([]byte, 1<<20), bytes.Repeat([]byte("x"), 512), make([]byte, 4096)))
	sparse.DataSize, sparse.Extents = 512, []archive.Extent{{Offset: 1 << 20, Length: 512}}
	return []archive.Item{
		folder(""), file, folder("dir"), device, special("dir/char", archive.TypeChar), special("dir/fifo", archive.TypeFIFO), link,
		special("dir/socket", archive.TypeSocket), symlink, regular("empty", nil), regular("frames", bytes.Repeat([]byte("0123456789"), 60_000)), sparse,
	}
}

// thinItems add a file to frozenItems, and were packed without compression.
func thinItems() []archive.Item { return append(frozenItems(), regular("z", []byte("raw"))) }

func TestVersion1StillOpens(t *testing.T) {
	s := newShelf(t)
	for _, sample := range []struct {
		file  string
		items []archive.Item
	}{{"testdata/v1.tar.zst", frozenItems()}, {"testdata/v1-thin.tar.zst", thinItems()}} {
		container, err := os.ReadFile(sample.file)
		succeed(t, err)
		c, err := eris.Encode(t.Context(), s, bytes.NewReader(container), eris.Options{})
		succeed(t, err)
		tree, fresh := s.open(c), newShelf(t)
		treetest.Check(t, tree)
		holds(t, tree, sample.items)
		treetest.Equal(t, treetest.OfTree(t, fresh.open(fresh.pack(sample.items, archive.WriterOptions{}))), treetest.OfTree(t, tree), 0)
	}
}
