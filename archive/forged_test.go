package archive

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris"
)

// memorySource is a container in memory.
type memorySource struct{ *bytes.Reader }

func (m memorySource) ReadAt(_ context.Context, p []byte, off int64) (int, error) {
	return m.Reader.ReadAt(p, off)
}
func (memorySource) Prefetch(int64, int64)       {}
func (memorySource) Capability() eris.Capability { return eris.Capability{} }

var forger, _ = newEncoder(1, 1)

// forgery holds the parts of a container, for a test to spoil before they are joined.
type forgery struct {
	records []record
	// index and frames, unless nil, are the pages to use.
	index, frames []byte
	data          []byte
	trailer       func(*trailer)
}

// soundParts describe a root with a directory, a file in that, and a hard link to the file.
func soundParts() *forgery {
	return &forgery{
		records: []record{
			{kind: TypeDir, links: 3, at: 1, size: 2},
			{kind: TypeDir, links: 2, name: "d", depth: 1, at: 3, size: 1},
			{kind: typeLink, name: "link", at: 3},
			{kind: TypeFile, links: 2, name: "f", parent: 1, at: 512, size: 100, dataSize: 100},
		},
		data:    forger.EncodeAll(make([]byte, 2048), nil),
		trailer: func(*trailer) {},
	}
}

func (f *forgery) pages() (index, frames []byte) {
	if index = f.index; index == nil {
		var coder recordCoder
		for i := range f.records {
			index = coder.append(index, &f.records[i])
		}
	}
	if frames = f.frames; frames == nil {
		frames = appendNumber(appendNumber([]byte{0}, 2048), len(f.data))
	}
	return index, frames
}

func (f *forgery) join() []byte {
	out, t := bytes.Clone(f.data), trailer{Inodes: 1}
	table := func(page []byte, end int64) tableRoot {
		w := tableWriter{encoder: forger}
		w.next(0)
		w.open = page
		stored, root := w.finish(int64(len(out)), end)
		out = append(out, stored...)
		return root
	}
	index, frames := f.pages()
	t.Index = table(index, int64(len(f.records)))
	t.Frames = table(frames, 2048)
	t.Offset = int64(len(out))
	f.trailer(&t)
	return append(out, t.encode()...)
}

// readAll does all that can be done with a container.
func readAll(ctx context.Context, container []byte) error {
	src := memorySource{bytes.NewReader(container)}
	r, err := Open(ctx, src, func(context.Context, eris.Capability) (Source, error) { return src, nil })
	if err != nil {
		return err
	}
	return errors.Join(r.Needs(ctx, func(Span) error { return nil }), Walk(ctx, r, Root, func(path string, e Entry) error {
		_, lookupErr := Resolve(ctx, r, path, FollowNone)
		_, detailsErr := r.Details(ctx, e.Ino)
		_, locateErr := r.Locate(ctx, e.Ino)
		var readErr error
		if e.Type == TypeFile {
			_, readErr = io.Copy(io.Discard, io.LimitReader(FileReader(ctx, r, e.Attr), 1<<20))
		}
		return errors.Join(lookupErr, detailsErr, locateErr, readErr)
	}))
}

func TestAnInsaneIndexIsRefused(t *testing.T) {
	if err := readAll(t.Context(), soundParts().join()); err != nil {
		t.Fatalf("the sound container: %v", err)
	}
	for name, c := range map[string]struct {
		spoil func(*forgery)
		want  string
	}{
		"cycle":            {func(f *forgery) { f.records[1].at = 1 }, "holds itself"},
		"shared entries":   {func(f *forgery) { f.records[0].size = 3 }, "out of order"},
		"foreign entry":    {func(f *forgery) { f.records[3].parent, f.records[3].name = 0, "z" }, "not its own"},
		"huge directory":   {func(f *forgery) { f.records[1].size = 1 << 39 }, "past the end of the index"},
		"huge count":       {func(f *forgery) { f.trailer = func(t *trailer) { t.Index.Pages = 1 << 50 } }, "impossible"},
		"count in trailer": {func(f *forgery) { f.trailer = func(t *trailer) { t.Index.End = 2 } }, "out of order"},
		"negative offset":  {func(f *forgery) { f.trailer = func(t *trailer) { t.Frames.Start = math.MinInt64 } }, "impossible"},
		"many bases":       {func(f *forgery) { f.trailer = func(t *trailer) { t.Bases = 1 << 40 } }, "the limit is"},
		"unknown base":     {func(f *forgery) { f.records[3].volume = 1 }, "lies in base 1, of 0"},
		"data past end":    {func(f *forgery) { f.records[3].at = 2000 }, "past the end"},
		"offset overflows": {func(f *forgery) { f.records[3].at = math.MaxInt64 }, "past the end"},
		"slash":            {func(f *forgery) { f.records[3].name = "a/b" }, "not a valid name"},
		"dot dot":          {func(f *forgery) { f.records[3].name = ".." }, "not a valid name"},
		"NUL":              {func(f *forgery) { f.records[3].name = "a\x00" }, "not a valid name"},
		"long name":        {func(f *forgery) { f.records[3].name = strings.Repeat("n", MaxName+1) }, "length of a name"},
		"repeated name":    {func(f *forgery) { f.records[2].name = "d" }, "repeated"},
		"link to a folder": {func(f *forgery) { f.records[2].at = 1 }, "points to a directory"},
		"link to itself":   {func(f *forgery) { f.records[2].at = 2 }, "another link"},
		"wrong depth":      {func(f *forgery) { f.records[1].depth = 5 }, "levels deep"},
		"root is a file":   {func(f *forgery) { f.records[0].kind, f.records[0].size = TypeFIFO, 0 }, "not the root"},
		"extent outside":   {func(f *forgery) { f.records[3].dataSize, f.records[3].makeRare().Extents = 1, []Extent{{99, 2}} }, "an extent"},
		"page bomb":        {func(f *forgery) { f.index = make([]byte, maxPage+1) }, "claims over"},
		"frame bomb":       {func(f *forgery) { f.data = forger.EncodeAll(make([]byte, 64<<20), nil) }, "does not decode"},
		"short frame":      {func(f *forgery) { f.data = forger.EncodeAll(make([]byte, 600), nil) }, "holds 600 bytes"},
		"frame past end":   {func(f *forgery) { f.frames = appendNumber(appendNumber([]byte{0}, 2048), 9999) }, "past the end of the data"},
	} {
		f := soundParts()
		c.spoil(f)
		if err := readAll(t.Context(), f.join()); !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}

func TestWhatAReaderLacksIsNamed(t *testing.T) {
	f := soundParts()
	f.trailer = func(t *trailer) { t.Features, t.Traits = 1<<9, 1<<20 }
	later := soundParts().join()
	later[len(later)-12] = 2
	for want, container := range map[string][]byte{"feature 9": f.join(), "version 2": later} {
		if err := readAll(t.Context(), container); !errors.Is(err, ErrUnsupported) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOtherContentIsNoContainer(t *testing.T) {
	for _, content := range [][]byte{nil, make([]byte, 5000), append([]byte("prefix"), soundParts().join()...)} {
		if err := readAll(t.Context(), content); !errors.Is(err, ErrFormat) {
			t.Errorf("%d bytes: %v", len(content), err)
		}
	}
}

func refusedCleanly(t *testing.T, container []byte) {
	err := readAll(t.Context(), container)
	if err != nil && !errors.Is(err, ErrMalformed) && !errors.Is(err, ErrFormat) && !errors.Is(err, ErrUnsupported) {
		t.Fatal(err)
	}
}

func FuzzContainer(f *testing.F) {
	f.Add(soundParts().join())
	f.Fuzz(refusedCleanly)
}

// FuzzPages gets behind the compression of the tables.
func FuzzPages(f *testing.F) {
	parts := soundParts()
	index, frames := parts.pages()
	f.Add(index, frames, uint8(4))
	parts.records[3].dataSize, parts.records[3].rare = 3, &rareFields{Details: Details{Extents: []Extent{{5, 1}, {9, 2}}, Xattrs: []Xattr{{"user.a", "b"}}}}
	parts.records[2] = record{kind: TypeSymlink, name: "s", links: 1, rare: &rareFields{Details: Details{Target: "d/f"}}}
	index, _ = parts.pages()
	f.Add(index, frames, uint8(4))
	f.Fuzz(func(t *testing.T, index, frames []byte, records uint8) {
		parts := soundParts()
		parts.index, parts.frames, parts.records = append([]byte{}, index...), append([]byte{}, frames...), make([]record, records)
		refusedCleanly(t, parts.join())
	})
}
