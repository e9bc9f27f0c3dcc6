//go:build linux

package integration

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
)

func TestMountsLiveThroughRepackAndGC(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	var seeds []byte
	for seed := range byte(40) {
		seeds = append(seeds, 10+seed)
	}
	base := u.packSeeds(append([]byte{1, 2}, seeds...), "--store", "S")
	thin := u.packSeeds(seeds, "--store", "S", "--base", base)
	// Each step gets mounts of its own, which have not read ahead to its file.
	for _, step := range [][]string{{"repack"}, {"gc", "--yes", "--max-waste", "0"}, {"repack", "--layout", "loose"}} {
		mounts := []string{u.mount(thin, "--store", "S"), u.mount(thin, "--store", newWebHost(t, u.path("S"), nil).url, "--cache-size", "0")}
		read := func(seed byte) {
			for _, m := range mounts {
				if got, err := os.ReadFile(filepath.Join(m, fmt.Sprint(seed))); err != nil || !bytes.Equal(got, noise(seed, 400<<10)) {
					t.Errorf("%q: file %d: %v", step, seed, err)
				}
			}
		}
		read(seeds[0])
		if step[0] == "gc" {
			u.run("forget", base)
		}
		u.run(append(step, "--store", "S")...)
		read(seeds[30])
	}
}

func TestWhatWasPrefetchedFromPacksIsReadWithTheHostDown(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	urn := u.packSeeds([]byte{1, 2}, "--store", "S"+packedLayout)
	var down atomic.Bool
	host := newWebHost(t, u.path("S"), func(w http.ResponseWriter, r *http.Request, files http.Handler) {
		if down.Load() {
			files = http.NotFoundHandler()
		}
		files.ServeHTTP(w, r)
	})
	reader := newUser(t)
	reader.env = append(reader.env, "ERISFS_CACHE_IDLE=1s")
	reader.run("prefetch", urn, "--store", host.url)
	down.Store(true)
	before := host.asked("")
	got, err := os.ReadFile(filepath.Join(reader.mount(urn, "--store", host.url), "2"))
	if err != nil || !bytes.Equal(got, noise(2, 400<<10)) || host.asked("") != before {
		t.Errorf("%v; asked for %q", err, host.paths[before:])
	}
}
