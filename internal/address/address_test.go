package address

import (
	"bytes"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store/bundle"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

var (
	first  = eris.Capability{Version: eris.V10, BlockSize: eris.Size32K, Level: 2, Root: eris.Reference{1}, Key: eris.Key(bytes.Repeat([]byte("key?"), 8))}
	second = eris.Capability{BlockSize: eris.Size1K, Root: eris.Reference{2}, Key: first.Key}
	urn    = first.URN()
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func fileOf(t *testing.T, data string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(path, []byte(data), 0o644))
	return path
}

func wantParsed(t *testing.T, arg string, want eris.Capability) {
	t.Helper()
	if got, err := Parse(t.Context(), arg, nil); err != nil || got != want {
		t.Errorf("%q: got %v, %v, want %v", arg, got, err, want)
	}
}

func wantRefused(t *testing.T, arg, want string) {
	t.Helper()
	_, err := Parse(t.Context(), arg, nil)
	if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(strings.ToUpper(err.Error()), urn[70:90]) {
		t.Errorf("%.150q: got %v, want %q and no key", arg, err, want)
	}
}

func TestReadsTextAsPeopleSaveIt(t *testing.T) {
	for _, text := range []string{
		urn,
		"\ufeff" + urn + "\r\n",
		"\xff\xfe" + strings.Join(strings.Split(urn, ""), "\x00") + "\x00",
		"\u00ab" + urn[:60] + "\n  " + urn[60:] + "\u00bb",
		"\x93" + urn + "\x94\xa0", // Windows-1252
		"magnet:?xt=" + urn + "\n",
	} {
		wantParsed(t, "@"+fileOf(t, text), first)
		if got, err := Parse(t.Context(), "-", strings.NewReader(text)); err != nil || got != first {
			t.Errorf("%q on standard input: got %v, %v", text, got, err)
		}
	}
}

func TestSaysWhatIsWrongWithAFile(t *testing.T) {
	wantRefused(t, "@"+fileOf(t, " \n"), "it is empty")
	wantRefused(t, "@"+fileOf(t, urn+"\n"+second.URN()), "2 URNs")
	wantRefused(t, "@"+fileOf(t, "[link]\n"), "a URN starts with")
	wantRefused(t, "@"+fileOf(t, "\x89PNG\r\n\x1a\n\x00"), "not text, not a link file")
	wantRefused(t, "@"+fileOf(t, strings.Repeat("a", maxFile+1)), "is it the right file")
	wantRefused(t, "@"+t.TempDir(), "directory")
	wantRefused(t, "@"+urn, "without it")
	wantRefused(t, fileOf(t, urn), "put @ before")
}

func bundleOf(t *testing.T, blocks int, keys ...eris.Capability) string {
	t.Helper()
	path := fileOf(t, "")
	s, err := bundle.Open(path)
	check(t, err)
	defer s.Close()
	check(t, s.Put(t.Context(), storetest.Blocks(1, blocks, eris.Size32K)))
	for _, c := range keys {
		check(t, s.AddCapability(c))
	}
	check(t, s.Sync(t.Context()))
	return path
}

func TestABundleWithOneKeyIsACapability(t *testing.T) {
	capability, err := first.MarshalCBOR()
	check(t, err)
	likeALink := fileOf(t, "\xd9\xd9\xf7\x84"+string(capability)+"\xa0\xa0\xa0")
	for _, path := range []string{bundleOf(t, 1, first), bundleOf(t, 40, first), likeALink} {
		wantParsed(t, "@"+path, first)
		if got, ok := Bundle("@" + path); !ok || got != path {
			t.Errorf("Bundle gave %q, %t", got, ok)
		}
	}
	wantRefused(t, "@"+bundleOf(t, 1), "holds no key")
	wantRefused(t, "@"+bundleOf(t, 1, first, second), "holds 2 keys")
	for _, arg := range []string{urn, "-", "@" + fileOf(t, urn), "@testdata/hello.eris"} {
		if _, ok := Bundle(arg); ok {
			t.Errorf("%s counts as a bundle", arg)
		}
	}
}

var magnets = []string{
	"magnet:?xt=" + urn,
	" <MAGNET:?dn=100%&XT=" + strings.ToLower(urn[:50]) + "\n" + urn[50:] + "&xl=12#top> ",
	"magnet:?dn=a;b&amp;xt=" + url.QueryEscape(urn),
	"magnet:?xt.1=urn:btih:c12fe1c06bba254a9dc9f519b335aa7c1367a88a&xt.2=" + urn + "&xt.3=" + urn,
}

func TestReadsMagnetLinks(t *testing.T) {
	for _, link := range magnets {
		wantParsed(t, link, first)
	}
	wantParsed(t, "magnet:?xt="+second.URN(), second)
	wantRefused(t, "magnet:?xt=urn:btih:00&dn="+urn, "has no xt=urn:eris")
	wantRefused(t, "magnet:?xt="+urn+"&xt="+second.URN(), "2 ERIS URNs")
	wantRefused(t, "magnet:?dn=x&xt="+urn[:100], "field 2 of the magnet link")
	wantRefused(t, "magnet:?xt="+urn+"%", "broken %-escape")
	wantRefused(t, "magnet:?xt="+urn+strings.Repeat("&a", maxMagnet), "bytes long")
}

// wantSound checks that what parses has a URN that parses to the same.
func wantSound(t *testing.T, c eris.Capability, err error) {
	t.Helper()
	if err != nil {
		return
	}
	if again, err := eris.ParseURN(c.URN()); err != nil || again != c {
		t.Errorf("%v reads back as %v, %v", c, again, err)
	}
}

func FuzzMagnet(f *testing.F) {
	for _, link := range magnets {
		f.Add(link)
	}
	f.Fuzz(func(t *testing.T, link string) {
		c, err := parseText(link)
		if wantSound(t, c, err); err != nil && !errors.Is(err, eris.ErrMalformed) {
			t.Errorf("got %v, want ErrMalformed", err)
		}
	})
}

// FuzzFile covers text, link files and the choice between them and bundles.
func FuzzFile(f *testing.F) {
	link, err := os.ReadFile("testdata/hello.eris")
	check(f, err)
	f.Add(link)
	f.Add(link[4:75])
	f.Add([]byte(urn))
	f.Fuzz(func(t *testing.T, data []byte) {
		c, _, err := readStream(bytes.NewReader(data))
		wantSound(t, c, err)
	})
}
