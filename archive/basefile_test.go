package archive_test

import (
	"context"
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
)

// noData fails every read of the first bytes of a container, where its files lie.
type noData struct{ archive.Source }

func (s noData) ReadAt(ctx context.Context, p []byte, off int64) (int, error) {
	if off < 1<<20 {
		return 0, errors.New("the data of the base was read")
	}
	return s.Source.ReadAt(ctx, p, off)
}

// openIndexOnly opens an archive that starts with at least 1 MiB of data. Neither that nor its bases can be read.
func (s shelf) openIndexOnly(c eris.Capability) *archive.Reader {
	src, err := s.source(s.t.Context(), c)
	succeed(s.t, err)
	r, err := archive.Open(s.t.Context(), noData{src}, nil)
	succeed(s.t, err)
	return r
}

func fromBase(t *testing.T, base archive.Tree, item archive.Item, path string) archive.Item {
	item.BaseFile, item.Data, item.DataSize, item.Extents = stat(t, base, path).Ino, nil, 0, nil
	return item
}

func TestABaseFileIsNotReadAndGivesTheContainerThatComparingWould(t *testing.T) {
	sparse := regular("sparse", slices.Concat(make([]byte, 8192), randomBytes(3, 4096), make([]byte, 8192)))
	sparse.Extents, sparse.DataSize = []archive.Extent{{Offset: 8192, Length: 4096}}, 4096
	hole := regular("hole", make([]byte, 4096))
	hole.DataSize = 0
	linked, link := regular("linked", []byte("twice")), regular("z", []byte("twice"))
	linked.Links, link.Link = 2, "linked"
	items := []archive.Item{folder(""), regular("a", randomBytes(1, 1<<20)), regular("empty", nil), hole, linked, sparse, link}

	s := newShelf(t)
	whole := s.pack(items, archive.WriterOptions{})
	items[1] = regular("a", randomBytes(2, 1<<20))
	thin := s.pack(items, archive.WriterOptions{Base: s.open(whole)})

	base := s.openIndexOnly(thin)
	items[1].Perm = 0o600
	items = append(items, regular("zz", []byte("new")))
	trusted := slices.Clone(items)
	for i := 1; i < len(items)-1; i++ {
		trusted[i] = fromBase(t, base, items[i], items[i].Path)
	}
	got := s.pack(trusted, archive.WriterOptions{Base: base})
	if want := s.pack(items, archive.WriterOptions{Base: s.open(thin)}); got != want {
		t.Error("the containers differ")
	}
	holds(t, s.open(got), items)

	moved := []archive.Item{folder(""), regular("b", randomBytes(2, 1<<20))}
	got = s.pack([]archive.Item{moved[0], fromBase(t, base, moved[1], "a")}, archive.WriterOptions{Base: base})
	holds(t, s.open(got), moved)
}

func TestABaseFileThatCannotBeTheItemsIsRefused(t *testing.T) {
	s := newShelf(t)
	base := s.open(s.pack([]archive.Item{folder(""), regular("f", []byte("four"))}, archive.WriterOptions{}))
	for _, c := range []struct {
		base    *archive.Reader
		ino     archive.Ino
		content string
		want    string
	}{
		{nil, 2, "four", "there is no base"},
		{base, 3, "four", "inode 3 of the base"},
		{base, archive.Root, "1", "not both files"},
		{base, 2, "longer", "not both files of 6 bytes"},
	} {
		w, err := archive.NewWriter(t.Context(), io.Discard, archive.WriterOptions{Base: c.base})
		succeed(t, err)
		succeed(t, w.Add(folder("")))
		item := regular("f", []byte(c.content))
		item.BaseFile = c.ino
		failWith(t, w.Add(item), c.want)
		failWith(t, w.Close(), c.want)
	}
}
