package integration

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"
)

func TestServeLetsOnlyTheNamedSitesRead(t *testing.T) {
	u := newUser(t)
	u.write("tree/file", []byte("content"))
	u.line("pack", "tree", "--store", "blocks")
	blocks, err := filepath.Glob(u.path("blocks/??/*"))
	must(t, err)
	block := strings.TrimPrefix(blocks[0], u.path("blocks"))
	const friend, other = "https://friend.example", "https://other.example"
	closed := u.serve("--store", "blocks").url
	named := u.serve("--store", "blocks", "--gateway", "--cors", "HTTPS://Friend.example:443/page/").url
	open := u.serve("--store", "blocks", "--cors", "*").url

	for _, c := range []struct{ method, url, origin, want string }{
		{"GET", closed + block, friend, ""},
		{"GET", named + block, friend, friend},
		{"OPTIONS", named + block, friend, friend},
		{"GET", named + "/maps/A/absent.bin", friend, friend},
		{"GET", named + block, other, ""},
		{"GET", named + "/metrics", friend, ""},
		{"POST", named + "/erisfs/v1/put", friend, ""},
		{"GET", open + block, other, "*"},
	} {
		request, err := http.NewRequestWithContext(t.Context(), c.method, c.url, nil)
		must(t, err)
		request.Header.Set("Origin", c.origin)
		response, err := http.DefaultClient.Do(request)
		must(t, err)
		must(t, response.Body.Close())
		if got := response.Header.Get("Access-Control-Allow-Origin"); got != c.want {
			t.Errorf("%s %s from %s: allowed %q, want %q", c.method, c.url, c.origin, got, c.want)
		}
	}
	u.fails(2, "https://example.org", "serve", "--cors", "friend.example")
}
