package address

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris"
)

func linkOf(t *testing.T, c eris.Capability, rest string) string {
	t.Helper()
	raw, err := c.MarshalBinary()
	check(t, err)
	return "\xd9\xd9\xf7\x84\xd9\x01\x14\x58\x42" + string(raw) + rest
}

func TestWritesAPrivateLinkFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x.eris")
	check(t, WriteLink(path, second, 1, ""))
	wantParsed(t, "@"+path, second)
	check(t, os.Chmod(path, 0o644))
	check(t, WriteLink(path, first, 1000, "text/plain"))

	data, err := os.ReadFile(path)
	check(t, err)
	info, err := os.Stat(path)
	check(t, err)
	if want := linkOf(t, first, "\x19\x03\xe8\x6atext/plain\xa0"); string(data) != want || info.Mode() != 0o600 {
		t.Errorf("got %x with mode %v, want %x", data, info.Mode(), want)
	}
}

func TestALinkReplacesNoOtherFile(t *testing.T) {
	for _, path := range []string{fileOf(t, "my thesis"), fileOf(t, urn), t.TempDir(), filepath.Join(t.TempDir(), "a", "b")} {
		if CheckLink(path, eris.V10) == nil || WriteLink(path, first, 1, "") == nil {
			t.Errorf("%s was taken", path)
		}
	}
	if err := CheckLink(fileOf(t, ""), eris.V01); err == nil || !strings.Contains(err.Error(), "0.1") {
		t.Errorf("ERIS 0.1: got %v", err)
	}
}

func TestReadsLinkFiles(t *testing.T) {
	hello, err := eris.ParseURN("urn:erisx2:AAAD77QDJMFAKZYH2DXBUZYAP3MXZ3DJZVFYQ5DFWC6T65WSFCU5S2IT4YZGJ7AC4SYQMP2DM2ANS2ZTCP3DJJIRV733CRAAHOSWIYZM3M")
	check(t, err)
	wantParsed(t, "@testdata/hello.eris", hello)
	wantParsed(t, "@"+fileOf(t, linkOf(t, first, "\x00\x60\xbf\x01\x81\xf6\x41k\xa0\xff")), first)

	wantRefused(t, "@"+fileOf(t, linkOf(t, first, "")[:40]), "cut short at byte 40")
	wantRefused(t, "@"+fileOf(t, linkOf(t, first, "\x00\x60")), "cut short at byte 77")
	wantRefused(t, "@"+fileOf(t, linkOf(t, first, "\x00\x60\x80")), "not a map")
	wantRefused(t, "@"+fileOf(t, linkOf(t, first, "\x00\x00\xa0")), "damaged")
	wantRefused(t, "@"+fileOf(t, linkOf(t, first, "\x00\x60\xa0\x00")), "damaged")
	wantRefused(t, "@"+fileOf(t, linkOf(t, first, "\x00\x60"+strings.Repeat("\xa1\x00", 40)+"\x00")), "nested")
}
