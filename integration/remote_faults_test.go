//go:build linux

package integration

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
)

func TestMountRidesOutPassingFaults(t *testing.T) {
	r := newRemoteTree(t, map[string]int{"a": 100, "b": 300_000})
	r.host.Set(faulty.InTurn(
		faulty.Status(http.StatusServiceUnavailable), faulty.Throttle(0), faulty.Reset, faulty.HalfBody, faulty.WrongBytes))
	m := r.mountUncached()
	must(t, r.compare(m, "a"))
	must(t, r.compare(m, "b"))
	if s := r.status(m); s.Failures != 0 || s.LastError == "" {
		t.Errorf("got %+v, want store errors but no failed read", s.Activity)
	}
}

func TestWithheldBlockGivesEIOUntilItIsBack(t *testing.T) {
	sizes := map[string]int{"large": 2 << 20, "other": 1 << 20}
	// Long, unlike names make an index of many blocks.
	var names []string
	for i := range 2000 {
		names = append(names, fmt.Sprintf("many/%04d%x", i, noise(byte(i), 1000+i/256*100)[900+i/256*100:]))
		sizes[names[i]] = 0
	}
	r := newRemoteTree(t, sizes)
	for kind, step := range map[string]func(mount string) error{
		"data":  func(m string) error { return r.comparePage(m, "large", 1<<20) },
		"index": func(m string) error { return r.compare(m, names[1000]) },
	} {
		// The last block that a step fetches is one that no other step needs.
		needed := r.blocksFor(step)
		for how, fault := range map[string]faulty.Fault{"404": faulty.Status(http.StatusNotFound), "a page": faulty.HTMLPage} {
			t.Logf("a block of %s, answered with %s", kind, how)
			m := r.mountUncached()
			must(t, r.comparePage(m, "other", 0))
			r.host.Set(faulty.ForBlocks(fault, needed[len(needed)-1]))
			wantEIO(t, step(m))
			if kind == "data" {
				wantEIO(t, r.compare(m, "large"))
			}
			must(t, r.compare(m, "other"))
			r.host.Set(nil)
			must(t, step(m))
			must(t, r.compare(m, "large"))
			r.run("unmount", m)
		}
	}
}

func TestStoreThatStallsMidBodyGivesEIOWhileCachedFilesRead(t *testing.T) {
	r := newRemoteTree(t, map[string]int{"cached": 200_000, "cold": 8 << 20})
	warm := r.mount(r.urn, "--store", r.host.URL)
	must(t, r.compare(warm, "cached"))
	r.run("unmount", warm)

	m := r.mount(r.urn, "--store", r.host.URL, "--timeout", "2s")
	must(t, r.comparePage(m, "cold", 5<<20))
	r.host.Set(faulty.Always(faulty.StallMidBody))
	wantEIO(t, r.comparePage(m, "cold", 6<<20))
	// The kernel asks again after a failed read, which must not cost a second timeout.
	r.wantNoRepeats()
	must(t, r.compare(m, "cached"))
	log, err := os.ReadFile(r.status(m).Log)
	must(t, err)
	if bytes.Count(log, []byte("\n")) != 1 || !bytes.Contains(log, []byte(r.host.URL)) {
		t.Errorf("want one line that names the store, got\n%s", log)
	}
	r.host.Set(nil)
	eventually(t, "the mount recovers", func() bool { return r.compare(m, "cold") == nil })
}

func TestMountTurnsToTheNextStore(t *testing.T) {
	const pages = 20
	r := newRemoteTree(t, map[string]int{"a": pages << 18})
	closed := httptest.NewServer(http.NotFoundHandler())
	first := faulty.ServeDir(t, r.path("blocks"))
	closed.Close()
	for name, c := range map[string]struct {
		url   string
		fault faulty.Fault
	}{
		"404":         {first.URL, faulty.Status(http.StatusNotFound)},
		"403":         {first.URL, faulty.Status(http.StatusForbidden)},
		"wrong bytes": {first.URL, faulty.WrongBytes},
		"down":        {closed.URL, nil},
		"silent":      {first.URL, faulty.Silence},
	} {
		first.Set(faulty.Always(c.fault))
		m := r.mountUncached("--store", c.url, "--timeout", "8s")
		before := first.Requests()
		for page := range int64(pages) {
			must(t, r.comparePage(m, "a", (page*7%pages)<<18))
		}
		if n := first.Requests() - before; name == "silent" && n >= pages {
			t.Errorf("a silent store got %d requests for %d reads", n, pages)
		}
		r.run("unmount", m)
	}
}

func TestStoresComeFromTheConfigurationAndTheEnvironment(t *testing.T) {
	u := newUser(t)
	u.write("S/a", []byte("content"))
	u.write(".config/erisfs/config.toml", []byte("stores = ['~/one', 'two?layout=flat']\r\nencoding = 'eris'\r\n"))
	urn := u.line("pack", "S")
	if !strings.HasPrefix(urn, "urn:eris:") {
		t.Errorf("the configured encoding gave %.12s", urn)
	}
	for _, dir := range []string{"one", filepath.Join(".config", "erisfs", "two")} {
		if got := u.run("cat", urn, "a", "--store", dir); got != "content" {
			t.Errorf("%s gave %q", dir, got)
		}
	}
	u.env = append(u.env, "ERIS_STORE_URL=elsewhere")
	u.fails(4, "elsewhere (which does not exist)", "cat", urn, "a")
	u.fails(2, "write a URL in full", "cat", urn, "a", "--store", "localhost:8080")
	u.fails(2, "too small", "cat", urn, "a", "--cache-size", "100")
	u.write(".config/erisfs/config.toml", []byte("store = 'one'\n"))
	u.fails(1, `unknown setting "store"`, "cat", urn, "a")
}
