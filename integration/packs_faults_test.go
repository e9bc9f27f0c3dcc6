package integration

import (
	"compress/gzip"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
)

func ignoringRanges(w http.ResponseWriter, r *http.Request, files http.Handler) {
	r.Header.Del("Range")
	files.ServeHTTP(w, r)
}

func recorded(r *http.Request, files http.Handler) *httptest.ResponseRecorder {
	reply := httptest.NewRecorder()
	files.ServeHTTP(reply, r)
	return reply
}

// withOtherRanges answers with the range that a function makes of the one asked for.
func withOtherRanges(change func(first, last int64) (int64, int64)) quirk {
	return func(w http.ResponseWriter, r *http.Request, files http.Handler) {
		var first, last int64
		if _, err := fmt.Sscanf(r.Header.Get("Range"), "bytes=%d-%d", &first, &last); err == nil {
			first, last = change(first, last)
			r.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", first, last))
		}
		files.ServeHTTP(w, r)
	}
}

// failingOnce applies a fault to the first request for each path.
func failingOnce(fault faulty.Fault) quirk {
	var seen sync.Map
	return func(w http.ResponseWriter, r *http.Request, files http.Handler) {
		if _, again := seen.LoadOrStore(r.URL.Path, true); again || !strings.Contains(r.URL.Path, ".") {
			files.ServeHTTP(w, r)
		} else {
			fault(w, r, files)
		}
	}
}

func hostQuirks() map[string]quirk {
	return map[string]quirk{
		"ignores ranges": ignoringRanges,
		"ignores ranges, and has a page for every missing file": func(w http.ResponseWriter, r *http.Request, files http.Handler) {
			if recorded(r, files).Code == http.StatusNotFound {
				faulty.HTMLPage(w, r, files)
			} else {
				ignoringRanges(w, r, files)
			}
		},
		"denies missing files": func(w http.ResponseWriter, r *http.Request, files http.Handler) {
			if recorded(r, files).Code == http.StatusNotFound {
				w.WriteHeader(http.StatusForbidden)
			} else {
				files.ServeHTTP(w, r)
			}
		},
		"redirects": func(w http.ResponseWriter, r *http.Request, files http.Handler) {
			if r.URL.Query().Has("signed") {
				files.ServeHTTP(w, r)
			} else {
				http.Redirect(w, r, r.URL.Path+"?signed", http.StatusFound)
			}
		},
		"compresses whole files": func(w http.ResponseWriter, r *http.Request, files http.Handler) {
			r.Header.Del("Range")
			reply := recorded(r, files)
			w.Header().Set("Content-Encoding", "gzip")
			w.WriteHeader(reply.Code)
			zipped := gzip.NewWriter(w)
			_, _ = reply.Body.WriteTo(zipped) // The client may have had enough.
			_ = zipped.Close()
		},
		"sends wider ranges":   withOtherRanges(func(first, last int64) (int64, int64) { return first &^ 0xffff, last | 0xffff }),
		"sends shorter ranges": withOtherRanges(func(first, last int64) (int64, int64) { return first, min(last, first+50_000) }),
		"sends later ranges":   withOtherRanges(func(first, last int64) (int64, int64) { return first + min(first, 100), last }),
		"cuts a body once":     failingOnce(faulty.HalfBody),
		"sends wrong bytes":    failingOnce(faulty.WrongBytes),
		"is busy once":         failingOnce(faulty.Status(http.StatusServiceUnavailable)),
	}
}

func TestPacksAreReadFromAnyHost(t *testing.T) {
	t.Parallel()
	u, seeds := newUser(t), []byte{1, 2, 3}
	urn := u.packSeeds(seeds, "--store", "mapped"+packedLayout, "--store", "x.erispack", "--store", "loose")
	u.run("copy", u.line("verify-cap", urn, "--store", "loose"), "--store", "loose", "--to", "unmapped"+packedLayout)
	for name, answer := range hostQuirks() {
		t.Run(name, func(t *testing.T) {
			for _, store := range []string{"mapped", "unmapped", "x.erispack"} {
				host := newWebHost(t, u.home, answer)
				told := wantSeeds(t, urn, seeds, "--store", host.url+"/"+store)
				if !strings.HasPrefix(name, "ignores ranges") {
					continue
				}
				fetched, packs := host.asked(".erispack"), 1
				if fetched == 0 {
					fetched, packs = host.asked("/data/")-host.asked("list.bin"), len(packsIn(t, u.path(store)))
				}
				if strings.Count(told, "ignores Range") != 1 || fetched != packs {
					t.Errorf("%s: asked for %q, and told %q", store, host.paths, told)
				}
			}
		})
	}
}

func TestALooseStoreCostsOneRequestForAMap(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	urn := u.packSeeds([]byte{1}, "--store", "S")
	// The map never comes, so a reader that waited for it would fail.
	host := newWebHost(t, u.path("S"), func(w http.ResponseWriter, r *http.Request, files http.Handler) {
		if strings.HasPrefix(r.URL.Path, "/maps/") {
			<-r.Context().Done()
		} else {
			files.ServeHTTP(w, r)
		}
	})
	wantSeeds(t, urn, []byte{1}, "--store", host.url)
	if host.asked("/maps/") > 1 || host.asked("/data/") > 0 {
		t.Errorf("asked for %q", host.paths)
	}
	u.run("copy", urn, "--store", "S", "--to", "nested?layout=nested")
	wantSeeds(t, urn, []byte{1}, "--store", newWebHost(t, u.path("nested"), nil).url)
}

func TestAStaleMapInACacheIsFetchedAgain(t *testing.T) {
	t.Parallel()
	u, seeds := newUser(t), []byte{1, 7}
	base := u.packSeeds([]byte{1, 2, 3}, "--store", "S"+packedLayout)
	thin := u.packSeeds(seeds, "--store", "S", "--base", base)
	must(t, os.CopyFS(u.path("cached"), os.DirFS(u.path("S"))))
	u.run("forget", base)
	u.run("gc", "--store", "S", "--yes")
	for _, obeys := range []bool{true, false} {
		host := newWebHost(t, u.path("S"), func(w http.ResponseWriter, r *http.Request, files http.Handler) {
			if strings.HasPrefix(r.URL.Path, "/maps/") && (!obeys || r.Header.Get("Cache-Control") == "") {
				files = http.FileServer(http.Dir(u.path("cached")))
			}
			files.ServeHTTP(w, r)
		})
		wantSeeds(t, thin, seeds, "--store", host.url)
		if searched := host.asked("list.bin") > 0; searched == obeys {
			t.Errorf("with a cache that obeys (%t): %q", obeys, host.paths)
		}
	}
}

func TestHarmToPacksIsNamedAndMended(t *testing.T) {
	t.Parallel()
	u, seeds := newUser(t), []byte{1, 2, 3}
	urn := u.packSeeds(seeds, "--store", "sound"+packedLayout)
	flip := func(at func(length int) int) func([]byte) []byte {
		return func(data []byte) []byte { data[at(len(data))] ^= 1; return data }
	}
	early, middle := func(int) int { return 50 }, func(length int) int { return length / 2 }
	cut, remove := func(data []byte) []byte { return data[:len(data)/2] }, func([]byte) []byte { return nil }
	for _, c := range []struct {
		files       string
		harm        func([]byte) []byte
		report      string
		costsBlocks bool
	}{
		{"data/?/*", flip(middle), "0 missing and 1 damaged", true},
		{"data/?/*", cut, "damaged block", true},
		{"data/?/*", remove, "missing", true},
		{"data/?/*", flip(early), "has a damaged table", false},
		{"maps/?/*", flip(early), ".bin is damaged", false},
		{"maps/?/*", flip(middle), ".bin is damaged", false},
		{"maps/?/*", cut, ".bin is damaged", false},
		{"maps/?/*", remove, ".bin is missing", false},
		{"data/list.bin", cut, "list.bin is damaged", false},
		{"data/list.bin", remove, "list.bin is missing", false},
	} {
		store := filepath.Join(t.TempDir(), "S")
		must(t, os.CopyFS(store, os.DirFS(u.path("sound"))))
		path := glob(t, store, c.files)[0]
		data, err := os.ReadFile(path)
		must(t, errors.Join(err, os.Remove(path)))
		if harmed := c.harm(data); harmed != nil {
			must(t, os.WriteFile(path, harmed, 0o644))
		}
		host := newWebHost(t, store, nil)
		for _, from := range []string{store, host.url} {
			if r := u.try(nil, "verify", urn, "--store", from); r.code != 4 || !strings.Contains(r.stdout, c.report) {
				t.Errorf("want %q of %s in %s: %+v", c.report, c.files, from, r)
			}
		}
		repair := []string{"verify", urn, "--repair", "--store", store}
		if c.costsBlocks {
			repair = append(repair, "--store", "sound")
		} else {
			wantSeeds(t, urn, seeds, "--store", host.url)
		}
		u.run(repair...)
		newUser(t).run("verify", urn, "--store", host.url)
		wantMapped(t, urn, seeds, store)
	}
}
