//go:build linux

package integration

import (
	"os"
	"strings"
	"testing"
)

func TestWebDAVServesTheThinUpdateOfASignedName(t *testing.T) {
	t.Parallel()
	author, reader := newUser(t), newUser(t)
	author.write("tree/old", noise(1, 300_000))
	base := author.line("pack", "tree", "--store", "blocks")
	author.write("tree/new", []byte("new"))
	author.run("name", "new", "site")
	for _, urn := range []string{base, author.line("pack", "tree", "--store", "blocks", "--base", base)} {
		author.run("name", "publish", "site", urn, "--store", "blocks")
	}
	key, store := author.line("name", "share", "site"), author.path("blocks")
	s := reader.serve("--webdav", key, "--store", store)
	if s.get("old", 200) != string(noise(1, 300_000)) || s.get("new", 200) != "new" {
		t.Error("the files differ")
	}
	s.stop()
	if log := s.log(); !strings.Contains(log, "Finder") || !strings.Contains(log, "Explorer") || strings.Contains(log+s.url, key) {
		t.Errorf("it printed %s and\n%s", s.url, log)
	}

	first := reader.serve("--webdav", key+"@1", "--store", store)
	first.get("new", 404)
	must(t, os.RemoveAll(store))
	first.get("old", 502)

	reader.fails(4, "missing", "serve", "--webdav", base, "--store", store)
	author.fails(1, "verif", "serve", "--webdav", author.line("verify-cap", author.line("pack", "tree")))
	reader.fails(2, "only on loopback", "serve", "--webdav", base, "--listen", ":0")
	reader.fails(2, "does not go with --gateway", "serve", "--webdav", base, "--gateway")
}
