package integration

import (
	"bytes"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/erisfs/erisfs/eris"
)

const packedLayout = "?layout=packed"

// packsIn returns the paths of a store's packs.
func packsIn(t *testing.T, store string) []string { return glob(t, store, "data/?/*.bin") }

func glob(t *testing.T, dir, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, pattern))
	must(t, err)
	return paths
}

func bytesIn(t *testing.T, dir string) (total int64) {
	t.Helper()
	must(t, filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().IsRegular() {
			total += info.Size()
		}
		return err
	}))
	return total
}

// packSeeds packs one file of 400 KiB of noise for each seed, named after it.
func (u *user) packSeeds(seeds []byte, flags ...string) string {
	u.t.Helper()
	must(u.t, os.RemoveAll(u.path("seeds")))
	for _, seed := range seeds {
		u.write(fmt.Sprint("seeds/", seed), noise(seed, 400<<10))
	}
	return u.line(append([]string{"pack", "seeds", "--mtime", "2020-01-01"}, flags...)...)
}

// wantSeeds has a new user read the files of packSeeds, and returns what they were told.
func wantSeeds(t *testing.T, capability string, seeds []byte, flags ...string) (stderr string) {
	t.Helper()
	u := newUser(t)
	r := u.try(nil, append([]string{"extract", capability, "out", "--cache-size", "0"}, flags...)...)
	for _, seed := range seeds {
		if got, err := os.ReadFile(u.path("out", fmt.Sprint(seed))); r.code != 0 || !bytes.Equal(got, noise(seed, 400<<10)) {
			t.Fatalf("extract %q: exit %d, file %d: %v\n%s", flags, r.code, seed, err, r.stderr)
		}
	}
	return r.stderr
}

// A webHost serves a folder without listings, and notes the paths that are asked for.
type webHost struct {
	url   string
	mu    sync.Mutex // guards paths
	paths []string
}

// A quirk is a host's way to answer, given the plain one.
type quirk func(w http.ResponseWriter, r *http.Request, files http.Handler)

func newWebHost(t *testing.T, dir string, answer quirk) *webHost {
	h := &webHost{}
	files := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if info, err := os.Stat(filepath.Join(dir, r.URL.Path)); err != nil || info.IsDir() {
			http.NotFound(w, r)
			return
		}
		http.FileServer(http.Dir(dir)).ServeHTTP(w, r)
	})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h.mu.Lock()
		h.paths = append(h.paths, r.URL.Path)
		h.mu.Unlock()
		if answer == nil {
			files.ServeHTTP(w, r)
		} else {
			answer(w, r, files)
		}
	}))
	t.Cleanup(server.Close)
	h.url = server.URL
	return h
}

// asked counts the requests whose paths hold some text.
func (h *webHost) asked(text string) (n int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, path := range h.paths {
		if strings.Contains(path, text) {
			n++
		}
	}
	return n
}

// wantMapped demands that a static host gives content without a search of its packs.
func wantMapped(t *testing.T, capability string, seeds []byte, store string) {
	t.Helper()
	host := newWebHost(t, store, nil)
	wantSeeds(t, capability, seeds, "--store", host.url)
	if host.asked("list.bin") > 0 || host.asked("/maps/") == 0 {
		t.Errorf("%s was searched: %q", store, host.paths)
	}
}

func TestPacksAreChosenOnceOrByTheConfiguration(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	loose := u.packSeeds([]byte{1}, "--store", "loose")
	if urn := u.packSeeds([]byte{1}, "--store", "packed"+packedLayout); urn != loose {
		t.Errorf("the layout changed the URN from %s to %s", loose, urn)
	}
	u.packSeeds([]byte{2}, "--store", "packed")
	u.write(".config/erisfs/config.toml", []byte(`layout = "packed"`))
	u.packSeeds([]byte{3}, "--store", "loose", "--store", "new", "--store", "other?layout=loose")
	u.run("ls", u.packSeeds([]byte{4}))
	for store, packed := range map[string]bool{"loose": false, "other": false, "packed": true, "new": true, ".local/share/erisfs/blocks": true} {
		if packs, blocks := len(packsIn(t, u.path(store))), len(u.blocksIn(store)); packs > 0 != packed || blocks > 0 == packed {
			t.Errorf("%s has %d packs and %d loose blocks", store, packs, blocks)
		}
	}
	u.fails(2, "use packed or loose", "pack", "seeds", "--store", "x?layout=pack")
}

func TestALargePackMentionsPacksOnlyOnATerminal(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.shell(`mkdir big; head -c 257M /dev/zero | tr '\0' x >big/file`)
	for store, want := range map[string]bool{"a": true, "b?layout=loose": false, "c" + packedLayout: false} {
		if shown := u.inTerminalOfWidth("200", "erisfs pack big --level 0 --store '"+store+"'"); strings.Contains(shown, "layout=packed") != want {
			t.Errorf("%s: %s", store, shown)
		}
	}
	if r := u.try(nil, "pack", "big", "--level", "0", "--store", "a"); r.stderr != "" {
		t.Errorf("a script was told %q", r.stderr)
	}
}

func TestThinUpdatesNamesAndKeylessMirrorsInPacks(t *testing.T) {
	t.Parallel()
	u, seeds := newUser(t), []byte{1, 2, 4}
	base := u.packSeeds([]byte{1, 2, 3}, "--store", "S"+packedLayout)
	thin := u.packSeeds(seeds, "--store", "S", "--base", base)
	index := u.packSeeds(seeds, "--store", "S", "--format", "eris-fs")
	key := u.line("name", "new", "site")
	u.run("name", "publish", "site", thin, "--store", "S")
	verifyKey, verifyCap := u.line("name", "share", "site", "--level", "verify"), u.line("verify-cap", thin, "--store", "S")
	for _, capability := range []string{thin, index, key} {
		wantMapped(t, capability, seeds, u.path("S"))
	}
	if _, err := os.Stat(u.path("S/data/unmapped.bin")); err == nil {
		t.Error("the store says that some content has no map")
	}

	origin, other := newWebHost(t, u.path("S"), nil), newUser(t)
	other.run("copy", key, "--store", origin.url, "--to", "keyed"+packedLayout, "--to", "loose", "--to", "x.erispack")
	wantMapped(t, key, seeds, other.path("keyed"))
	wantSeeds(t, key, seeds, "--store", other.path("loose"))
	wantSeeds(t, key, seeds, "--store", newWebHost(t, other.home, nil).url+"/x.erispack")

	for _, keyless := range []string{verifyKey, verifyCap} {
		mirror, origin := newUser(t), newWebHost(t, u.path("S"), nil)
		mirror.run("copy", keyless, "--store", origin.url, "--to", "M"+packedLayout)
		if n := origin.asked("/data/"); n > 16 {
			t.Errorf("a copy without the key made %d requests for packs", n)
		}
		host := newWebHost(t, mirror.path("M"), nil)
		newUser(t).run("verify", keyless, "--store", host.url)
		wantSeeds(t, thin, seeds, "--store", host.url)
		newUser(t).run("verify", thin, "--repair", "--store", mirror.path("M"))
		wantMapped(t, thin, seeds, mirror.path("M"))
	}

	// The update's own blocks are loose here, and those of its base are in packs.
	other.run("copy", base, "--store", origin.url, "--to", "mixed"+packedLayout)
	other.run("copy", thin, "--raw", "--store", origin.url, "--to", "mixed?layout=loose", "--to", "raw"+packedLayout)
	wantSeeds(t, thin, seeds, "--store", newWebHost(t, other.path("mixed"), nil).url)
	u.run("copy", base, "--store", "S", "--to", "base")
	wantSeeds(t, thin, seeds, "--store", newWebHost(t, other.path("raw"), nil).url, "--store", newWebHost(t, u.path("base"), nil).url)
}

func TestRepackConvertsBothWaysAndKeepsOthersContent(t *testing.T) {
	t.Parallel()
	u, other := newUser(t), newUser(t)
	mine, theirs := u.packSeeds([]byte{1, 2}, "--store", "S"), other.packSeeds([]byte{3}, "--store", u.path("S"))
	key := u.line("name", "new", "site")
	u.run("name", "publish", "site", mine, "--store", "S")
	before := u.blocksIn("S")
	if r := u.try(nil, "repack", "--store", "S"); r.code != 0 || !strings.Contains(r.stderr, "give their CAPs") || len(u.blocksIn("S")) > 0 {
		t.Fatalf("%+v", r)
	}
	wantMapped(t, key, []byte{1, 2}, u.path("S"))
	wantSeeds(t, theirs, []byte{3}, "--store", newWebHost(t, u.path("S"), nil).url)
	u.run("repack", "--store", "S", theirs)
	wantMapped(t, theirs, []byte{3}, u.path("S"))
	u.run("repack", "--store", "S", "--layout", "loose")
	if after := u.blocksIn("S"); !slices.Equal(after, before) || len(glob(t, u.path("S"), "[dm]a??")) > 0 {
		t.Errorf("%d files became %d", len(before), len(after))
	}
	u.fails(1, "no store at", "repack", "--store", "mistyped")
	u.fails(1, "only a directory", "repack", "--store", "x.erispack")
	u.fails(2, "packed or loose", "repack", "--layout", "flat")
}

func TestGCCompactsPacks(t *testing.T) {
	t.Parallel()
	u, seeds := newUser(t), []byte{1, 7}
	base := u.packSeeds([]byte{1, 2, 3, 4, 5, 6}, "--store", "S"+packedLayout)
	thin := u.packSeeds(seeds, "--store", "S", "--base", base)
	u.run("forget", base)
	before := bytesIn(t, u.path("S"))
	if out := u.run("gc", "--store", "S"); !strings.Contains(out, "--yes would delete") || bytesIn(t, u.path("S")) != before {
		t.Errorf("a dry run: %s", out)
	}
	if out := u.run("gc", "--store", "S", "--yes", "--max-waste", "90"); !strings.Contains(out, "stay in packs") {
		t.Errorf("with much waste allowed: %s", out)
	}
	stranger := newUser(t)
	stranger.packSeeds([]byte{9})
	stranger.fails(1, "someone else's", "gc", "--store", u.path("S"), "--yes")
	u.run("gc", "--store", "S", "--yes")
	if after := bytesIn(t, u.path("S")); after > before/2 {
		t.Errorf("%d bytes became %d", before, after)
	}
	u.run("verify", thin, "--store", "S")
	wantMapped(t, thin, seeds, u.path("S"))
}

func TestServeGivesSingleBlocksFromPacksAndTakesUploadsIntoThem(t *testing.T) {
	t.Parallel()
	u, client := newUser(t), newUser(t)
	token := u.write("token", []byte("a-token-of-some-length"))
	server := u.serve("--store", "S"+packedLayout, "--token-file", token)
	base := client.packSeeds([]byte{1}, "--store", server.url, "--token-file", token)
	thin := client.packSeeds([]byte{1, 2}, "--store", server.url, "--token-file", token, "--base", base)
	wantSeeds(t, thin, []byte{1, 2}, "--store", server.url)
	wantSeeds(t, thin, []byte{1, 2}, "--store", newWebHost(t, u.path("S"), nil).url)

	block := noise(9, 1024)
	ref, err := eris.ReferenceOf(block)
	must(t, err)
	path := "/uri-res/N2R?urn:blake2b:" + ref.String()
	put, err := http.NewRequest(http.MethodPut, strings.TrimSuffix(server.url, "/")+path, bytes.NewReader(block))
	must(t, err)
	put.Header.Set("Authorization", "Bearer a-token-of-some-length")
	reply, err := http.DefaultClient.Do(put)
	must(t, err)
	must(t, reply.Body.Close())
	server.stop()
	if loose := u.blocksIn("S"); reply.StatusCode != http.StatusCreated || len(loose) > 0 {
		t.Errorf("status %d; loose: %q", reply.StatusCode, loose)
	}
	if got := u.serve("--store", "S").get(path, http.StatusOK); got != string(block) {
		t.Error("the server gave other bytes")
	}
}

// The sample was written when the format was new, and must stay readable.
func TestFrozenPackedStoresStillOpen(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	frozen, err := filepath.Abs("testdata/packs-v1")
	must(t, err)
	host := newWebHost(t, frozen, nil)
	for _, store := range []string{frozen + "/store", frozen + "/sample.erispack", host.url + "/store", host.url + "/sample.erispack"} {
		if got := u.run("cat", "@"+frozen+"/urn", "greeting", "--store", store, "--cache-size", "0"); got != "Hello, packs!\n" {
			t.Errorf("%s gave %q", store, got)
		}
		u.run("verify", "@"+frozen+"/urn", "--store", store)
		u.run("verify", "@"+frozen+"/verify-cap", "--store", store)
	}
}
