package weblink_test

import (
	"errors"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/address/weblink"
)

const (
	store = "https://example.org/p/"
	urn   = "urn:erisx2:AAAD77QDJMFAKZYH2DXBUZYAP3MXZ3DJZVFYQ5DFWC6T65WSFCU5S2IT4YZGJ7AC4SYQMP2DM2ANS2ZTCP3DJJIRV733CRAAHOSWIYZM3M"
	link  = store + "#" + urn
)

var mangled = map[string]string{
	"plain":                link,
	"angle brackets":       "<" + link + ">",
	"an old mail's prefix": "<URL:" + link + ">",
	"quotes":               "“" + link + "”.",
	"single quotes":        "'" + link + "'",
	"parentheses":          "(" + link + "),",
	"markdown":             "[photos](" + link + ").",
	"a full stop":          link + ".",
	"an escaped fragment":  store + "%23" + strings.ReplaceAll(urn, ":", "%3A"),
	"escaped twice":        store + "%2523" + strings.ReplaceAll(urn, ":", "%253a"),
	"an escaped bracket":   link + "%3E.",
	"an escaped break":     link[:70] + "%0D%0A%20" + link[70:],
	"a line break":         link[:70] + "\r\n  " + link[70:] + "\n",
	"a quoted reply":       "> " + link[:15] + "\n> " + link[15:],
	"quoted-printable":     link[:75] + "=\r\n" + link[75:],
	"zero-width spaces":    link[:40] + "\u200b" + link[40:],
	"index.html":           store + "index.html#" + urn,
	"no final slash":       "https://example.org/p#" + urn,
	"tracking":             store + "?fbclid=abc#" + urn + "?utm_source=x",
	"a store's options":    store + "?token-file=/etc/passwd#" + urn,
	"a capital":            "Https://example.org/p/#" + urn,
	"another host's page":  "https://viewer.example/#" + link,
	"the same, escaped":    "https://viewer.example/#https%3A%2F%2Fexample.org%2Fp%2F%23" + urn,
}

func TestMangledLinksAreRead(t *testing.T) {
	for name, text := range mangled {
		got, err := weblink.Parse(text)
		if err != nil || got != (weblink.Link{Store: store, Cap: urn}) || !weblink.Is(text) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestALinkToOneFileKeepsItsName(t *testing.T) {
	got, err := weblink.Parse("http://example.org/a%20b.erispack?download=1#" + urn)
	if err != nil || got.Store != "http://example.org/a%20b.erispack" {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestBadLinksAreRefusedWithoutRepeatingTheKey(t *testing.T) {
	for _, text := range []string{
		store, store + "#", store + "#top", "https:///#" + urn, "ftp://example.org/#" + urn, "https://a/#https://b/",
		"https://a/#https://b/#" + link, "https://exa%mple/#" + urn, link + strings.Repeat(" ", weblink.MaxLength),
	} {
		_, err := weblink.Parse(text)
		if !errors.Is(err, eris.ErrMalformed) || strings.Contains(err.Error(), urn[20:40]) {
			t.Errorf("%.60s: %v", text, err)
		}
	}
	if weblink.Is(urn) || weblink.Is("httpd") {
		t.Error("a URN or a name counts as a link")
	}
}

func TestAnyPathComesBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	const letters = "ab .,:;!?*()[]{}<>#%=&'\"\\\n\xff\xc3\xa9"
	for range 2000 {
		names := make([]string, 1+random.IntN(3))
		for i := range names {
			for range 1 + random.IntN(4) {
				at := random.IntN(len(letters))
				names[i] += letters[at : at+1]
			}
		}
		want := weblink.Link{Store: store, Cap: urn, Path: strings.Join(names, "/")}
		if got, err := weblink.Parse(want.String() + "."); err != nil || got != want {
			t.Fatalf("%q came back as %q, %v", want.Path, got.Path, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range mangled {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := weblink.Parse(text)
		if err == nil && (!strings.HasPrefix(got.Store, "http") || strings.ContainsAny(got.Store, "?#")) {
			t.Errorf("the store is %q", got.Store)
		}
	})
}
