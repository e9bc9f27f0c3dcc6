package archive_test

import (
	"math"
	"slices"
	"testing"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
)

func (s shelf) filesInTar(c eris.Capability) (names []string) {
	headers, _ := untar(s.t, s.decode(c))
	for _, h := range headers {
		if !h.FileInfo().IsDir() {
			names = append(names, h.Name)
		}
	}
	return names
}

func TestAThinArchiveHoldsOnlyWhatDiffersInContent(t *testing.T) {
	s, large := newShelf(t), randomBytes(1, 2<<20)
	almost := slices.Clone(large)
	almost[len(almost)-1]++
	base := s.pack([]archive.Item{
		folder(""), folder("d"), regular("d/moved", []byte("moved")), regular("empty", nil), regular("large", large),
		regular("same size", []byte("old")), regular("touched", []byte("same")), regular("was a file", []byte("x")),
	}, archive.WriterOptions{})
	items := []archive.Item{
		folder(""), folder("e"), regular("e/moved", []byte("moved")), regular("empty", nil), regular("large", almost), regular("new", nil),
		regular("renamed", large), regular("same size", []byte("new")), regular("touched", []byte("same")),
		folder("was a file"), regular("was a file/y", []byte("x")), regular("z link", []byte("same")),
	}
	items[8].ModTime, items[8].Links, items[11].Link = someTime.AddDate(1, 0, 0), 2, "touched"

	thin := s.pack(items, archive.WriterOptions{Base: s.open(base)})
	if got := s.filesInTar(thin); !slices.Equal(got, []string{"large", "new", "same size", "was a file/y"}) {
		t.Errorf("its tar holds %q", got)
	}
	tree := s.open(thin)
	holds(t, tree, items)
	if attr := stat(t, tree, "z link"); !attr.ModTime.Equal(items[8].ModTime) || attr.Links != 2 {
		t.Errorf("the link to a file of the base is %+v", attr)
	}
	old := s.open(base)
	for path, want := range map[string]bool{"touched": true, "same size": false, "large": false} {
		if got, err := archive.SameData(t.Context(), old, stat(t, old, path).Ino, tree, stat(t, tree, path).Ino); got != want || err != nil {
			t.Errorf("SameData of %s is %v, %v", path, got, err)
		}
	}
}

func TestAChainOfUpdatesNeedsOnlyTheArchivesThatHoldItsData(t *testing.T) {
	s, items := newShelf(t), append(sourceTree(200), regular("dropped", randomBytes(1, 4<<20)))
	c := s.pack(items, archive.WriterOptions{})
	items = items[:len(items)-1]
	// The second update replaces all that the first brought.
	for version, i := range []int{7, 7, 50, 150} {
		items[i] = regular(items[i].Path, prose(byte(10+version), 40_000))
		c = s.pack(items, archive.WriterOptions{Base: s.open(c)})
	}
	tree := s.open(c)
	if bases := tree.Info().Bases; bases != 3 {
		t.Errorf("it has %d bases", bases)
	}

	needed, walker := map[eris.Reference]bool{}, eris.NewWalker(s)
	keep := func(span archive.Span) error {
		return walker.Walk(t.Context(), span.Content, span.Offset, span.Length, func(v eris.Visit) error {
			needed[v.Ref] = true
			return v.Err
		})
	}
	succeed(t, keep(archive.Span{Content: c, Length: math.MaxInt64}))
	succeed(t, tree.Needs(t.Context(), keep))
	all := s.Len()
	for _, ref := range s.Refs() {
		if !needed[ref] {
			s.Delete(ref)
		}
	}
	if holds(t, s.open(c), items); s.Len() > all/2 {
		t.Errorf("it needs %d of %d blocks", s.Len(), all)
	}
}
