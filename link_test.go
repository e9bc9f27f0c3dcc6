package erisfs_test

import (
	"testing"

	"github.com/erisfs/erisfs"
)

func TestALinkNeedsNoStores(t *testing.T) {
	data := noise(100_000)
	h := newHost(t, map[string][]byte{"file": data})
	wantFile(t, open(t, "<"+h.URL+"/index.html#"+h.urn+">.", erisfs.Options{}), "file", data)
}
