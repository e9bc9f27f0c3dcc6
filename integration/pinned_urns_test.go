package integration

import (
	"archive/tar"
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"
)

// pinnedTar holds what takes each path through the writer: small files that are
// cut into segments, a large file that compresses, one that does not, and metadata.
// Never change it: the URNs in testdata depend on every byte of the tree.
func pinnedTar(t *testing.T, edition string) []byte {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	add := func(h tar.Header, data []byte) {
		h.Mode, h.Uid, h.Gid, h.Size = h.Mode|0o644, 1000, 100, int64(len(data))
		h.ModTime, h.Format = time.Unix(1_700_000_000, 123_456_789), tar.FormatPAX
		must(t, w.WriteHeader(&h))
		_, err := w.Write(data)
		must(t, err)
	}
	words := strings.Fields("the block of a tree is named by its hash and kept in any store until gc finds no root for it\n")
	text := func(seed byte, size int) (b []byte) {
		for _, n := range noise(seed, size) {
			if len(b) < size {
				b = fmt.Append(b, words[int(n)%len(words)], " ")
			}
		}
		return b
	}
	for i := range 200 {
		add(tar.Header{Name: fmt.Sprintf("src/%d/file%d.txt", i%7, i)}, text(byte(i), 70*i))
	}
	add(tar.Header{Name: "large.txt"}, text(201, 1100<<10))
	add(tar.Header{Name: "noise", Mode: 0o4755}, noise(202, 300<<10))
	add(tar.Header{Name: strings.Repeat("long-é-", 20), PAXRecords: map[string]string{"SCHILY.xattr.user.a": "b"}}, []byte(edition))
	add(tar.Header{Name: "hard", Typeflag: tar.TypeLink, Linkname: "src/1/file1.txt"}, nil)
	add(tar.Header{Name: "soft", Typeflag: tar.TypeSymlink, Linkname: "src/"}, nil)
	add(tar.Header{Name: "empty/", Typeflag: tar.TypeDir, Mode: 0o755}, nil)
	must(t, w.Close())
	return out.Bytes()
}

// Each line of testdata/pinned-urns.txt is a URN that the first release printed,
// and the flags that it was given. If one changes, as it may with a new version of
// the zstd module, archives stop sharing blocks with those that users have stored.
func TestURNsAreThoseOfTheFirstRelease(t *testing.T) {
	pins, err := os.ReadFile("testdata/pinned-urns.txt")
	must(t, err)
	u := newUser(t)
	u.write("1.tar", pinnedTar(t, "first"))
	u.write("2.tar", pinnedTar(t, "second"))
	u.write("secret", []byte("a convergence secret\n"))
	if len(pins) == 0 {
		t.Fatal("no URN is pinned")
	}
	for line := range strings.Lines(string(pins)) {
		fields := strings.Fields(line)
		if got := u.line(append([]string{"pack"}, fields[1:]...)...); got != fields[0] {
			t.Errorf("pack %s gives %s, not %s", fields[1:], got, fields[0])
		}
	}
}
