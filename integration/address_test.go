package integration

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/internal/testing/dnstest"
)

func TestLinkFilesStandForContent(t *testing.T) {
	u := newUser(t)
	u.write("tree/file", []byte("hello"))
	u.line("pack", "tree", "--link", "tree.eris")
	u.line("encode", "tree/file", "--encoding", "eris", "--link", "file.eris")
	link, err := os.ReadFile(u.path("file.eris"))
	must(t, err)
	packed, piped := u.run("cat", "@tree.eris", "file"), u.try(bytes.NewReader(link), "decode", "-")
	if packed != "hello" || piped.stdout != "hello" || u.shell("stat -c %a *.eris") != "600\n600\n" {
		t.Errorf("got %q and %+v, or the files are not private", packed, piped)
	}
	u.fails(2, "cut short", "decode", "@"+u.write("cut.eris", link[:50]))

	r := u.try(nil, "encode", "tree/file", "--link", "tree/file")
	if r.code == 0 || !strings.Contains(r.stderr, "not a link file") || u.shell("cat tree/file") != "hello" {
		t.Errorf("a link over its own input: %+v", r)
	}
}

func TestMagnetLinksAndDomainsStandForContent(t *testing.T) {
	u := newUser(t)
	urn := u.line("encode", u.write("file", []byte("hello")), "--encoding", "eris")
	record := `_dnslink.site.test. TXT "dnslink=/eris/` + strings.TrimPrefix(urn, "urn:eris:") + `"`
	u.env = append(u.env, "ERISFS_DNS_SERVER="+dnstest.Serve(t, record))
	for _, address := range []string{"magnet:?dn=file&xt=" + urn + "&xl=5", "dnslink:site.test"} {
		if got := u.run("decode", address); got != "hello" {
			t.Errorf("%.10s gave %q", address, got)
		}
	}
	u.fails(1, "_dnslink.other.test has no TXT record", "decode", "dnslink:other.test")
	u.fails(2, "in quotes", "decode", "magnet:?dn=file")
}
