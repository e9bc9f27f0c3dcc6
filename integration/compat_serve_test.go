//go:build compat && linux

package integration

import (
	"fmt"
	"testing"

	"github.com/erisfs/erisfs/internal/testing/treetest"
)

func TestCompatServeBothWays(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		t.Run("the release serves", func(t *testing.T) {
			exchange(t, newUser(t).before(r), func() *user { return newUser(t) })
		})
		t.Run("this version serves", func(t *testing.T) {
			exchange(t, newUser(t), func() *user { return newUser(t).before(r) })
		})
	})
}

// exchange has the host publish one revision and a client upload the next, and reads both from the host's server.
func exchange(t *testing.T, host *user, newClient func() *user) {
	token := host.write("token", []byte("a-token-of-some-length"))
	readKey := host.line("name", "new", "www")
	host.writeVersion(1)
	base := host.line("pack", "site", "--store", "served")
	host.run("name", "publish", "www", base, "--store", "served")
	s := host.serve("--store", "served", "--token-file", token)
	remote := []string{"--store", s.url, "--cache-size", "0"}

	writer := newClient()
	upload := append([]string{"--token-file", token}, remote...)
	writer.run("name", "add", "www", host.line("name", "share", "www", "--level", "write"))
	writer.writeVersion(2)
	update := writer.line(append([]string{"pack", "site", "--base", base}, upload...)...)
	writer.run(append([]string{"name", "publish", "www", update}, upload...)...)

	reader := newClient()
	reader.run(append([]string{"copy", readKey, "--to", "mirror"}, remote...)...)
	for i, author := range []*user{host, writer} {
		want, revision := treetest.OfDir(t, author.path("site")), fmt.Sprint(readKey, "@", i+1)
		reader.wantTree(want, revision, remote...)
		reader.wantTree(want, revision, "--store", "mirror")
		host.wantTree(want, revision, "--store", "served")
	}
	want := treetest.OfDir(t, writer.path("site"))
	treetest.Equal(t, want, treetest.OfDir(t, reader.mount(readKey, remote...)), 0)
	address := host.serveCoAP()
	for _, scheme := range coapSchemes {
		reader.wantTree(want, update, "--store", scheme+address, "--cache-size", "0")
	}
}
