//go:build interop && linux

package integration

import (
	"strings"
	"testing"

	"github.com/erisfs/erisfs/internal/testing/testservers"
)

func TestInteropIPFSPackSurvivesCollection(t *testing.T) {
	kubo := testservers.Kubo(t)
	urn := newUser(t).packCloudFiles("--store", kubo.API)
	kubo.Run(t, "repo", "gc")
	newUser(t).readsCloudFiles(urn, kubo.API)
	newUser(t).readsCloudFiles(urn, kubo.Gateway)
}

func TestInteropIPFSKnowsABlockByThePublishedCID(t *testing.T) {
	const cid = "bafk2bzacea774a2lbicwob6q5yngoad63f6oy2onjoehiznqxu7xnurivhmws"
	kubo, u := testservers.Kubo(t), newUser(t)
	u.line("encode", u.write("hello", []byte("Hello world!")), "--block-size", "1k", "--store", kubo.API)
	if got := kubo.Run(t, "pin", "ls", "--type=recursive"); !strings.Contains(got, cid) {
		t.Errorf("%s is not among the pins:\n%s", cid, got)
	}
}

func TestInteropIPFSMistakesAreNamed(t *testing.T) {
	kubo, u := testservers.Kubo(t), newUser(t)
	file := u.write("file", []byte("kept elsewhere"))
	urn := u.line("encode", file, "--store", "elsewhere")
	u.fails(1, "this is a gateway", "encode", file, "--store", kubo.Gateway)
	u.fails(4, "missing", "decode", urn, "--store", kubo.API)
	u.fails(4, "missing", "decode", urn, "--store", kubo.Gateway)
}
