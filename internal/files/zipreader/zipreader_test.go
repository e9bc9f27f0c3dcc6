package zipreader_test

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/files/zipreader"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

var le = binary.LittleEndian

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// member is an entry of a made-up zip. By default it is as Windows Explorer writes one.
type member struct {
	zip.FileHeader
	data string
}

func windows(name, data string) member {
	// 2020-02-03 04:05:06
	return member{zip.FileHeader{Name: name, NonUTF8: true, Method: zip.Deflate, ModifiedDate: 40<<9 | 2<<5 | 3, ModifiedTime: 4<<11 | 5<<5 | 3}, data} //nolint:staticcheck // Modified would add a field
}

func unix(name string, mode uint32, data string) member {
	m := windows(name, data)
	m.CreatorVersion, m.ExternalAttrs = 3<<8, mode<<16
	return m
}

func (m member) with(id uint16, field ...byte) member {
	m.Extra = append(le.AppendUint16(le.AppendUint16(m.Extra, id), uint16(len(field))), field...)
	return m
}

func (m member) changed(change func(*member)) member {
	change(&m)
	return m
}

func zipOf(t testing.TB, members ...member) []byte {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for _, m := range members {
		data, err := w.CreateHeader(&m.FileHeader)
		must(t, err)
		_, err = io.WriteString(data, m.data)
		must(t, err)
	}
	must(t, w.Close())
	return out.Bytes()
}

func open(t testing.TB, content []byte, o zipreader.Options) (archive.Tree, error) {
	return zipreader.Open(t.Context(), io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content))), o)
}

// describe reads a whole zip, and gives a line for each name.
func describe(t testing.TB, content []byte, o zipreader.Options) (lines []string, err error) {
	tree, err := open(t, content, o)
	if err != nil {
		return nil, err
	}
	err = archive.Walk(t.Context(), tree, archive.Root, func(path string, e archive.Entry) error {
		details, err := tree.Details(t.Context(), e.Ino)
		data := []byte("->" + details.Target)
		switch e.Type {
		case archive.TypeFile:
			data, err = io.ReadAll(io.LimitReader(archive.FileReader(t.Context(), tree, e.Attr), 1<<20))
		case archive.TypeDir:
			data = []byte("/")
		}
		lines = append(lines, fmt.Sprintf("%s %o %s", path, e.Perm, data))
		return err
	})
	return lines, err
}

func wantTree(t *testing.T, content []byte, o zipreader.Options, want ...string) archive.Tree {
	t.Helper()
	got, err := describe(t, content, o)
	if err != nil || !slices.Equal(got, want) {
		t.Fatalf("got %q, %v\nwant %q", got, err, want)
	}
	tree, err := open(t, content, o)
	must(t, err)
	treetest.Check(t, tree)
	return tree
}

func wantTime(t *testing.T, tree archive.Tree, path, want string) {
	t.Helper()
	a, err := archive.Resolve(t.Context(), tree, path, archive.FollowNone)
	if got := a.ModTime.UTC().Format(time.RFC3339Nano); err != nil || got != want {
		t.Errorf("%s has the time %s, %v", path, got, err)
	}
}

func unicodePath(old, name string) []byte {
	return append(le.AppendUint32([]byte{1}, crc32.ChecksumIEEE([]byte(old))), name...)
}

func TestZipsAsWindowsWritesThem(t *testing.T) {
	ntfs := slices.Concat([]byte{0, 0, 0, 0, 1, 0, 24, 0}, le.AppendUint64(nil, 116444736000000000+15), make([]byte, 16))
	var guessed []string
	tree := wantTree(t, zipOf(t,
		windows(`docs\sub\a.txt`, "a"), windows(`docs\empty\`, ""), windows("docs.txt", "old"), windows("docs.txt", "last"),
		windows("gr\x81\xe1e", "b"), windows("?.txt", "c").with(0x7075, unicodePath("?.txt", "日.txt")...),
		windows("renamed", "d").with(0x7075, unicodePath("other", "stale")...).with(0x000a, ntfs...),
		windows(`C:\top`, "e").changed(func(m *member) { m.ExternalAttrs = 0x21 }),
		windows("folder", "").changed(func(m *member) { m.ExternalAttrs = 0x11 }), windows("/", ""),
	), zipreader.Options{Guessed: func(name string) { guessed = append(guessed, name) }},
		"docs 755 /", "docs/empty 755 /", "docs/sub 755 /", "docs/sub/a.txt 644 a", "docs.txt 644 last",
		"folder 755 /", "grüße 644 b", "renamed 644 d", "top 444 e", "日.txt 644 c")
	if !slices.Equal(slices.Compact(guessed), []string{"grüße"}) {
		t.Errorf("it guessed %q", guessed)
	}
	wantTime(t, tree, "top", "2020-02-03T04:05:06Z")
	wantTime(t, tree, "renamed", "1970-01-01T00:00:00.0000015Z")
	wantTime(t, tree, "docs", "2000-01-01T00:00:00Z")

	// The second byte of the first letter is that of a backslash.
	japanese, err := zipreader.Charset("CP932")
	must(t, err)
	marked := windows("é", "b").changed(func(m *member) { m.NonUTF8 = false })
	wantTree(t, zipOf(t, windows("\x95\\\\x", "a"), marked), zipreader.Options{Charset: japanese}, "é 644 b", "表 755 /", "表/x 644 a")
	if _, err := open(t, zipOf(t, windows("\x81", "")), zipreader.Options{Charset: japanese}); !errors.Is(err, archive.ErrUnsupported) {
		t.Errorf("a name outside the charset gives %v", err)
	}
}

func TestZipsAsMacOSAndUnixWriteThem(t *testing.T) {
	tree := wantTree(t, zipOf(t,
		unix("App/", 0o040750, ""), unix("App/cafe\u0301", 0o104755, "a").with(0x5855, le.AppendUint64(nil, 1234<<32)...),
		unix("App/Current", 0o120755, "../A"), unix("__MACOSX/App/._x", 0o100644, "fork"),
		unix(`back\slash`, 0o600, "b").with(0x5455, 1, 0xff, 0xff, 0xff, 0xff), unix("latin\xe9", 0o010600, "c"),
	), zipreader.Options{},
		"App 750 /", "App/Current 755 ->../A", "App/cafe\u0301 4755 a", "__MACOSX 755 /", "__MACOSX/App 755 /", "__MACOSX/App/._x 644 fork",
		`back\slash 600 b`, "latin\xe9 600 c")
	wantTime(t, tree, "App/cafe\u0301", "1970-01-01T00:20:34Z")
	wantTime(t, tree, `back\slash`, "1969-12-31T23:59:59Z")
}

// asZip64 puts the counts of a zip into Zip64 records.
func asZip64(content []byte) []byte {
	body, end := content[:len(content)-22], content[len(content)-22:]
	out := append(le.AppendUint64(slices.Concat(body, []byte("PK\x06\x06")), 44), make([]byte, 12)...)
	for _, n := range []uint32{uint32(le.Uint16(end[10:])), uint32(le.Uint16(end[10:])), le.Uint32(end[12:]), le.Uint32(end[16:])} {
		out = le.AppendUint64(out, uint64(n))
	}
	out = le.AppendUint32(le.AppendUint64(append(out, "PK\x06\x07\x00\x00\x00\x00"...), uint64(len(body))), 1)
	return slices.Concat(out, end[:8], bytes.Repeat([]byte{0xff}, 12), end[20:])
}

func TestDataMayComeBeforeAndAfterAZip(t *testing.T) {
	plain := zipOf(t, windows("a", "data"))
	for _, content := range [][]byte{plain, asZip64(plain)} {
		wantTree(t, slices.Concat([]byte("#!/bin/sh\n"), content, make([]byte, 100)), zipreader.Options{}, "a 644 data")
	}
	wantTree(t, zipOf(t), zipreader.Options{})
}

// patched returns a zip with a field of its last directory entry, or of a later record, replaced.
func patched(content []byte, magic string, at int, value uint32) []byte {
	content = slices.Clone(content)
	le.PutUint32(content[bytes.LastIndex(content, []byte(magic))+at:], value)
	return content
}

func TestABadZipIsRefusedByName(t *testing.T) {
	const central, end, end64 = "PK\x01\x02", "PK\x05\x06", "PK\x06\x06"
	two := zipOf(t, windows("one", "first"), windows("two", "other"))
	stored := func(m *member) { m.Method = zip.Store }
	nested := zipOf(t, windows("inner.zip", string(two)).changed(stored))
	var deep []member
	for i := range 300 {
		deep = append(deep, windows(fmt.Sprint(i, strings.Repeat("/d", 4000)), ""))
	}
	for want, content := range map[string][]byte{
		`"a/../../x": a path with ".."`:        zipOf(t, unix("a/../../x", 0o644, "")),
		`"..\\x": a path with ".."`:            zipOf(t, windows(`..\x`, "")),
		`"../y": a path with ".."`:             zipOf(t, windows("y", "").with(0x7075, unicodePath("y", "../y")...)),
		`"l/x": it lies under the symlink "l"`: zipOf(t, unix("l/x", 0o644, ""), unix("l", 0o120777, "/etc")),
		`"secret": it is encrypted`:            zipOf(t, windows("secret", "x").changed(func(m *member) { m.Flags = 1 })),
		`"two": it overlaps "one"`:             patched(two, central, 42, 0),
		`"two": it overlaps the zip's dir`:     patched(two, central, 20, 1000),
		`"two": it is not where`:               patched(two, central, 42, 1),
		`"two": its checksum is wrong`:         patched(two, central, 16, 0),
		`"two": its data is not as long`:       patched(two, central, 24, 4),
		`its data is not as long`:              patched(two, central, 24, 6),
		`its checksum is wrong`:                patched(two, central, 24, 0),
		`"two": it is compressed by method 98`: patched(two, central, 10, 98),
		`"l": its target is empty, or over`:    zipOf(t, unix("l", 0o120777, strings.Repeat("x", 5000))),
		`"l": its target holds a NUL`:          zipOf(t, unix("l", 0o120777, "\x00")),
		`a name holds a NUL`:                   zipOf(t, windows("a\x00b", "")),
		`over 4096 names`:                      zipOf(t, windows(strings.Repeat("d/", 4097), "")),
		`imply over`:                           zipOf(t, deep...),
		`it has no name`:                       zipOf(t, windows(".", "data")),
		`it is a directory, and has data`:      zipOf(t, windows(`d\`, "data")),
		`is over 1024 TiB`:                     patched(zipOf(t, windows("a", "x").with(1, le.AppendUint64(nil, 1<<63)...)), central, 24, 1<<32-1),
		`is cut short`:                         two[:len(two)-1],
		`cut short, or`:                        nested[:bytes.LastIndex(nested, []byte(central))],
		`directory is damaged`:                 patched(two, end, 10, 3|uint32(le.Uint16(two[len(two)-10:]))<<16),
		`split zip`:                            patched(two, end, 4, 1),
		`limit of 4000000 entries`:             patched(asZip64(two), end64, 32, 1<<30),
		`another format`:                       []byte("not a zip"),
	} {
		if _, err := describe(t, content, zipreader.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %s, got %.300v", want, err)
		}
	}
}

func FuzzOpen(f *testing.F) {
	sample := zipOf(f, windows(`d\a`, strings.Repeat("data", 50)).with(0x7075, unicodePath(`d\a`, "d/b")...), unix("l", 0o120777, "d"), unix("e/", 0o040755, ""))
	f.Add(sample)
	f.Add(append([]byte("prefix"), asZip64(sample)...))
	for _, method := range []uint32{9, 12, 14, 93, 95} {
		f.Add(patched(zipOf(f, windows("a", strings.Repeat("data", 50))), "PK\x01\x02", 10, method))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		lines, err := describe(t, content, zipreader.Options{})
		if err != nil {
			if !errors.Is(err, archive.ErrFormat) && !errors.Is(err, archive.ErrMalformed) && !errors.Is(err, archive.ErrUnsupported) {
				t.Fatalf("an error of no known kind: %v", err)
			}
			return
		}
		if tree, _ := open(t, content, zipreader.Options{}); tree.Info().DataSize < 1<<20 && len(lines) < 1000 {
			treetest.Check(t, tree)
		}
	})
}
