package davserver_test

import (
	"archive/tar"
	"bytes"
	"context"
	"encoding/xml"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/plaintar"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/server/davserver"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const oddName = "a <b>&%20\x01\xff#?"

var large = strings.Repeat("0123456789", 100_000)

func sampleTree(t *testing.T) archive.Tree {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for name, content := range map[string]string{"d/page.html": "<script>1</script>", "d/" + oddName: "odd", "e/large": large, "e/z": ""} {
		must(t, w.WriteHeader(&tar.Header{Name: name, Size: int64(len(content)), Format: tar.FormatGNU}))
		_, err := io.WriteString(w, content)
		must(t, err)
	}
	for name, target := range map[string]string{
		"d/to-e": "../e", "e/to-d": "../d", "d/to-page": "page.html", "d/up": "..", "d/self": "self",
		"d/absolute": "/etc/passwd", "d/outside": "../..", "d/dangling": "nothing",
	} {
		must(t, w.WriteHeader(&tar.Header{Name: name, Typeflag: tar.TypeSymlink, Linkname: target}))
	}
	must(t, w.WriteHeader(&tar.Header{Name: "d/fifo", Typeflag: tar.TypeFifo}))
	must(t, w.Close())
	tree, err := plaintar.Open(t.Context(), treetest.NewSource(out.Bytes()))
	must(t, err)
	return tree
}

type client struct {
	t         *testing.T
	host, top string
}

func serve(t *testing.T, tree archive.Tree) client {
	dav := davserver.New(tree, slog.New(slog.DiscardHandler))
	server := httptest.NewServer(dav)
	t.Cleanup(server.Close)
	return client{t, server.URL, dav.Path()}
}

type reply struct {
	status int
	header http.Header
	body   string
	// err is a broken connection.
	err error
}

// do takes a path below the top, and then the names and values of headers.
func (c client) do(method, path string, headers ...string) reply {
	req, err := http.NewRequestWithContext(c.t.Context(), method, c.host+(&url.URL{Path: c.top + path}).EscapedPath(), nil)
	must(c.t, err)
	for pair := range slices.Chunk(headers, 2) {
		req.Header.Set(pair[0], pair[1])
	}
	req.Host = req.Header.Get("Host")
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return reply{err: err}
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return reply{resp.StatusCode, resp.Header, string(body), err}
}

func (c client) list(path string) (names []string) {
	var listing struct {
		Links []string `xml:"response>href"`
	}
	must(c.t, xml.Unmarshal([]byte(c.do("PROPFIND", path, "Depth", "1").body), &listing))
	for _, link := range listing.Links[1:] {
		name, err := url.PathUnescape(link)
		must(c.t, err)
		names = append(names, strings.TrimPrefix(name, c.top+path))
	}
	return names
}

func TestSymlinksShowAsWhatTheyLeadToWithinTheArchive(t *testing.T) {
	c := serve(t, sampleTree(t))
	for path, want := range map[string][]string{
		"/":        {"d/", "e/"},
		"/d/":      {oddName, "page.html", "to-e/", "to-page"},
		"/e/":      {"large", "to-d/", "z"},
		"/d/to-e/": {"large", "z"},
	} {
		if got := c.list(path); !slices.Equal(got, want) {
			t.Errorf("%s lists %q", path, got)
		}
	}
	for path, want := range map[string]string{"/d/" + oddName: "odd", "/d/to-page": "<script>1</script>", "/d/to-e/large": large, "/e/z": ""} {
		if r := c.do("GET", path); r.status != 200 || r.body != want {
			t.Errorf("%q: status %d, %d bytes", path, r.status, len(r.body))
		}
	}
	if r := c.do("GET", "/e/large", "Range", "bytes=500003-500005"); r.status != 206 || r.body != "345" {
		t.Errorf("a range gives %+v", r)
	}
	for _, name := range []string{"absolute", "outside", "dangling", "self", "up", "fifo", "page.html/x", ".DS_Store", "../../../etc/passwd"} {
		if get, find := c.do("GET", "/d/"+name), c.do("PROPFIND", "/d/"+name, "Depth", "0"); get.status != 404 || find.status != 404 {
			t.Errorf("%s gives %d and %d", name, get.status, find.status)
		}
	}
}

func TestOnlyReadsOfTheSecretPathOnLoopbackAreAnswered(t *testing.T) {
	tree := sampleTree(t)
	c := serve(t, tree)
	for _, top := range []string{"", "/", c.top[:len(c.top)-1], c.top + "d", serve(t, tree).top} {
		stranger := client{t, c.host, top}
		if get, find := stranger.do("GET", "/e/z"), stranger.do("PROPFIND", "/", "Depth", "1"); get.status != 404 || find.status != 404 {
			t.Errorf("the path %q gives %d and %d", top, get.status, find.status)
		}
	}
	for host, want := range map[string]int{"LocalHost:1": 200, "[::1]:80": 200, "127.0.0.1": 200, "example.org": 421, "localhost.example.org": 421, "127.0.0.1.example.org:80": 421} {
		if r := c.do("GET", "/e/z", "Host", host); r.status != want {
			t.Errorf("Host: %s gives %d", host, r.status)
		}
	}
	for _, method := range []string{"PUT", "POST", "DELETE", "MKCOL", "COPY", "MOVE", "LOCK", "UNLOCK", "PROPPATCH"} {
		if r := c.do(method, "/e/z"); r.status != 405 {
			t.Errorf("%s gives %d", method, r.status)
		}
	}
	if r := c.do("PROPFIND", "/", "Depth", "infinity"); r.status != 403 || !strings.Contains(r.body, "propfind-finite-depth") {
		t.Errorf("a listing of everything gives %+v", r)
	}
	if r := (client{t, c.host, ""}).do("OPTIONS", "/"); r.header.Get("DAV") != "1" || strings.Contains(fmt.Sprint(r), c.top) {
		t.Errorf("OPTIONS gives %+v", r)
	}
	h := c.do("GET", "/d/page.html").header
	if !strings.HasPrefix(h.Get("Content-Security-Policy"), "sandbox;") || h.Get("Content-Disposition") != "attachment" || h.Get("X-Content-Type-Options") != "nosniff" {
		t.Errorf("a page could run: %v", h)
	}
}

// damagedTree cannot look up one name, and cannot read files from one offset on.
type damagedTree struct {
	archive.Tree
	name   string
	offset int64
}

func (d damagedTree) Lookup(ctx context.Context, dir archive.Ino, name string) (archive.Attr, error) {
	if name == d.name {
		return archive.Attr{}, eris.ErrMissing
	}
	return d.Tree.Lookup(ctx, dir, name)
}

func (d damagedTree) ReadAt(ctx context.Context, ino archive.Ino, p []byte, off int64) (int, error) {
	if off+int64(len(p)) > d.offset {
		return 0, eris.ErrDamaged
	}
	return d.Tree.ReadAt(ctx, ino, p, off)
}

func TestAFailureToReadIsNeverAMissingFileOrAShortReply(t *testing.T) {
	c := serve(t, damagedTree{sampleTree(t), "page.html", 600_000})
	for name, r := range map[string]reply{
		"a file":       c.do("GET", "/d/page.html"),
		"a link to it": c.do("GET", "/d/to-page"),
		"its status":   c.do("PROPFIND", "/d/page.html", "Depth", "0"),
		"a range":      c.do("GET", "/e/large", "Range", "bytes=700000-"),
	} {
		if r.status != 502 || r.err != nil {
			t.Errorf("%s gives %+v", name, r)
		}
	}
	if r := c.do("GET", "/e/large"); r.err == nil {
		t.Errorf("a download ended well after %d bytes", len(r.body))
	}
	if r := c.do("PROPFIND", "/d/", "Depth", "1"); r.err == nil && r.status != 502 {
		t.Errorf("a listing ended well: %+v", r)
	}
	if got := serve(t, damagedTree{sampleTree(t), "", 0}).list("/e/"); len(got) != 3 {
		t.Errorf("without data, a listing gives %q", got)
	}
}
