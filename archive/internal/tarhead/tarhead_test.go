package tarhead

import (
	"archive/tar"
	"bytes"
	"math"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestTheStandardLibraryReadsEveryField(t *testing.T) {
	headers := []Header{
		{Flag: File, Path: "huge", Size: 1 << 40, UID: math.MaxUint32 - 1, GID: 1 << 21, Perm: 0o7777},
		{Flag: Char, Path: "device", Major: 4095, Minor: 1 << 22},
		{Flag: Dir, Path: strings.Repeat("d", 100) + "/"},
		{Flag: FIFO, Path: "x", Records: []Record{{"SCHILY.xattr.user.a", "\x00\n="}}},
	}
	for n := 80; n < 1100; n++ {
		headers = append(headers, Header{Flag: Symlink, Path: strings.Repeat("abcdef/", n)[:n] + "\xff", Target: strings.Repeat("t", n)})
	}
	times := []time.Time{time.Unix(0, 0), time.Unix(-1, 1), time.Unix(-5, 0), time.Unix(7, 500), time.Unix(1<<34, 0)}
	for i, h := range headers {
		h.ModTime = times[i%len(times)]
		got, err := tar.NewReader(bytes.NewReader(Append(nil, &h))).Next()
		if err != nil {
			t.Fatalf("%+v: %v", h, err)
		}
		if got.Name != h.Path || got.Linkname != h.Target || got.Size != h.Size || !got.ModTime.Equal(h.ModTime) ||
			got.Typeflag != byte(h.Flag) || got.Mode != int64(h.Perm) || got.Uid != int(h.UID) || got.Gid != int(h.GID) ||
			got.Devmajor != int64(h.Major) || got.Devminor != int64(h.Minor) ||
			len(h.Records) > 0 && got.PAXRecords[h.Records[0].Key] != h.Records[0].Value {
			t.Errorf("wrote %+v, read %+v", h, got)
		}
	}
}

func TestAlignWidensAndJoins(t *testing.T) {
	got := Align([]Extent{{1, 1}, {600, 10}, {3000, 0}, {4096, 512}, {9990, 5}}, 10_000)
	if want := []Extent{{0, 1024}, {4096, 512}, {9728, 272}}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}
