package erisfs_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/erisfs/erisfs"
)

func TestALinkNeedsNoStores(t *testing.T) {
	data := noise(100_000)
	h := newHost(t, map[string][]byte{"file": data})
	wantFile(t, open(t, "<"+h.URL+"/index.html#"+h.urn+">.", erisfs.Options{}), "file", data)
}

func TestLinksLeadToPackedStoresAndToOneFile(t *testing.T) {
	www := t.TempDir()
	web := httptest.NewServer(http.FileServer(http.Dir(www)))
	t.Cleanup(web.Close)
	kept, added := noise(200_000), noise(100_001)

	newUser(t)
	base := packTree(t, map[string][]byte{"kept": kept}, erisfs.PackOptions{Options: in(filepath.Join(www, "base") + "?layout=packed")})
	_, err := os.Stat(filepath.Join(www, "base", "data", "list.bin"))
	must(t, err)

	// A second user makes a thin update from the link, and a third copies it from theirs.
	newUser(t)
	update := packTree(t, map[string][]byte{"kept": kept, "added": added}, erisfs.PackOptions{
		Options: in(filepath.Join(www, "update") + "?layout=packed"), Base: web.URL + "/base/#" + base,
	})
	must(t, os.RemoveAll(filepath.Join(www, "base")))
	newUser(t)
	must(t, erisfs.Copy(t.Context(), web.URL+"/update/#"+update, filepath.Join(www, "x.erispack"), erisfs.Options{}))

	for _, store := range []string{"/update/", "/x.erispack"} {
		newUser(t)
		f := open(t, web.URL+store+"#"+update, erisfs.Options{})
		wantFile(t, f, "kept", kept)
		wantFile(t, f, "added", added)
	}
}
