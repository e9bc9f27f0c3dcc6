package archive_test

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
)

// untar reads a container as any .tar.zst.
func untar(t *testing.T, container []byte) (headers []*tar.Header, contents [][]byte) {
	t.Helper()
	plain, err := zstd.NewReader(bytes.NewReader(container))
	succeed(t, err)
	defer plain.Close()
	for r := tar.NewReader(plain); ; {
		h, err := r.Next()
		if errors.Is(err, io.EOF) {
			rest, err := io.ReadAll(plain)
			if err != nil || len(rest) > 0 {
				t.Errorf("%d bytes after the tar, %v", len(rest), err)
			}
			return headers, contents
		}
		succeed(t, err)
		content, err := io.ReadAll(r)
		succeed(t, err)
		headers, contents = append(headers, h), append(contents, content)
	}
}

func TestAContainerIsATarWithConstantTimesAndOwners(t *testing.T) {
	holey := append(append(make([]byte, 70_000), "data"...), make([]byte, 9000)...)
	contents := [][]byte{nil, prose(1, 300_000), randomBytes(2, 3<<20), holey, []byte("long")}
	items := []archive.Item{folder(""), regular("a", contents[1]), regular("b", contents[2]), regular("c", holey), regular(strings.Repeat("é", 120), contents[4])}
	items[1].UID, items[1].Perm = 1000, 0o4750
	items[3].DataSize, items[3].Extents = 4, []archive.Extent{{Offset: 70_000, Length: 4}}
	for _, level := range []archive.Level{archive.NoCompression, 1, 0, 7} {
		s := newShelf(t)
		c := s.pack(items, archive.WriterOptions{Level: level})
		headers, got := untar(t, s.decode(c))
		if !slices.EqualFunc(got, contents, bytes.Equal) {
			t.Fatalf("level %d: the contents differ", level)
		}
		for i, h := range headers {
			if i > 0 && h.Name != items[i].Path || h.Mode != int64(items[i].Perm) || h.Uid != 0 || h.ModTime.Unix() != 946684800 {
				t.Errorf("level %d: %+v", level, h)
			}
		}
		holds(t, s.open(c), items)
	}
}

func TestTheCoreCountDoesNotChangeTheURN(t *testing.T) {
	items := append(sourceTree(300), regular("large", randomBytes(1, 5<<20)))
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	want := newShelf(t).pack(items, archive.WriterOptions{})
	for _, cores := range []int{2, 7} {
		if runtime.GOMAXPROCS(cores); newShelf(t).pack(items, archive.WriterOptions{}) != want {
			t.Errorf("%d cores give another URN", cores)
		}
	}
}

func TestSmallArchivesHaveSmallBlocks(t *testing.T) {
	for n, want := range map[int]eris.BlockSize{0: eris.Size1K, 15_000: eris.Size1K, 17_000: eris.Size32K} {
		if c := newShelf(t).pack([]archive.Item{folder(""), regular("f", randomBytes(1, n))}, archive.WriterOptions{}); c.BlockSize != want {
			t.Errorf("a file of %d bytes got blocks of %d", n, c.BlockSize)
		}
	}
}

func TestAnEditedTreeSharesMostBlocks(t *testing.T) {
	s, items := newShelf(t), sourceTree(2000)
	s.pack(items, archive.WriterOptions{})

	edited := slices.Clone(items)
	edited[5] = regular(items[5].Path, prose(9, 12_345))
	if share := s.growth(edited); share > 0.15 {
		t.Errorf("an edit near the start adds %.0f%%", 100*share)
	}
	for i := range items {
		items[i].ModTime, items[i].UID = someTime.Add(time.Duration(i)*time.Millisecond), 7
	}
	if share := s.growth(items); share > 0.02 {
		t.Errorf("new times and owners add %.1f%%", 100*share)
	}
}

func TestALargeFileSharesBlocksWhenMovedOrShifted(t *testing.T) {
	s, data := newShelf(t), randomBytes(1, 32<<20)
	s.pack([]archive.Item{folder(""), regular("a", data)}, archive.WriterOptions{})
	if share := s.growth([]archive.Item{folder(""), regular("0", prose(1, 777)), regular("copy", data), regular("moved", data)}); share > 0.015 {
		t.Errorf("moving and copying it adds %.1f%%", 100*share)
	}
	if share := s.growth([]archive.Item{folder(""), regular("a", append([]byte{1}, data...))}); share > 0.2 {
		t.Errorf("one byte in front adds %.0f%%", 100*share)
	}
}

func TestRepeatedNoiseIsCompressed(t *testing.T) {
	s := newShelf(t)
	c := s.pack([]archive.Item{folder(""), regular("f", bytes.Repeat(randomBytes(1, 100_001), 40))}, archive.WriterOptions{})
	if size := len(s.decode(c)); size > 2_500_000 {
		t.Errorf("4 MB with a period of 100 KB take %d bytes", size)
	}
}

func TestTheWriterRefusesWhatAReaderWould(t *testing.T) {
	with := func(item archive.Item, change func(*archive.Item)) archive.Item { change(&item); return item }
	file := regular("f", []byte("abc"))
	deep := []archive.Item{folder("")}
	for path := "d"; len(deep) <= archive.MaxDepth+1; path += "/d" {
		deep = append(deep, folder(path))
	}
	for i, c := range []struct {
		want  string
		items []archive.Item
	}{
		{"needs a root", nil},
		{"must come first", []archive.Item{file}},
		{"must come first", []archive.Item{folder(""), folder("")}},
		{"not a directory", []archive.Item{regular("", nil)}},
		{"tree order", []archive.Item{folder(""), folder("b"), folder("a")}},
		{"tree order", []archive.Item{folder(""), file, file}},
		{"tree order", []archive.Item{folder(""), file, folder("f/g")}},
		{"not valid", []archive.Item{folder(""), folder("..")}},
		{"not valid", []archive.Item{folder(""), folder("/a")}},
		{"not valid", []archive.Item{folder(""), folder(strings.Repeat("n", archive.MaxName+1))}},
		{"levels deep", deep},
		{"ends before", []archive.Item{folder(""), with(file, func(i *archive.Item) { i.Size, i.DataSize = 4, 4 })}},
		{"DataSize", []archive.Item{folder(""), with(file, func(i *archive.Item) { i.DataSize = 1 })}},
		{"no earlier file", []archive.Item{folder(""), with(file, func(i *archive.Item) { i.Link = "e" })}},
		{"target is empty", []archive.Item{folder(""), with(file, func(i *archive.Item) { i.Type = archive.TypeSymlink })}},
		{"out of order", []archive.Item{with(folder(""), func(i *archive.Item) { i.Xattrs = []archive.Xattr{{Name: "b"}, {Name: "a"}} })}},
	} {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			w, err := archive.NewWriter(t.Context(), io.Discard, archive.WriterOptions{})
			succeed(t, err)
			for _, item := range c.items {
				_ = w.Add(item) // Close repeats the error
			}
			failWith(t, w.Close(), c.want)
		})
	}
}
