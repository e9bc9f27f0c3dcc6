package erisfs_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/erisfs/erisfs"
)

// callerEnv is the environment before TestMain changed it. The go command needs it.
var callerEnv = os.Environ()

// TestMain keeps the examples away from the files of whoever runs them.
func TestMain(m *testing.M) {
	home, err := os.MkdirTemp("", "erisfs-home-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(home)
	for name, value := range environmentOf(home) {
		os.Setenv(name, value)
	}
	m.Run()
}

func environmentOf(home string) map[string]string {
	return map[string]string{
		"XDG_DATA_HOME": filepath.Join(home, "data"), "XDG_CACHE_HOME": filepath.Join(home, "cache"), "XDG_CONFIG_HOME": filepath.Join(home, "config"),
		"ERIS_STORE_URL": "", "ERISFS_CONFIG": "",
	}
}

// newUser gives the rest of a test an empty default store, cache, catalogue and configuration.
func newUser(t *testing.T) {
	for name, value := range environmentOf(t.TempDir()) {
		t.Setenv(name, value)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// noise returns bytes that do not compress, the same for the same size.
func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(data) // It never fails.
	return data
}

func writeTree(t *testing.T, files map[string][]byte) (dir string) {
	t.Helper()
	dir = t.TempDir()
	for name, data := range files {
		path := filepath.Join(dir, name)
		must(t, os.MkdirAll(filepath.Dir(path), 0o755))
		must(t, os.WriteFile(path, data, 0o644))
	}
	return dir
}

func in(stores ...string) erisfs.Options { return erisfs.Options{Stores: stores} }

func packTree(t *testing.T, files map[string][]byte, o erisfs.PackOptions) (urn string) {
	t.Helper()
	urn, err := erisfs.Pack(t.Context(), writeTree(t, files), o)
	must(t, err)
	return urn
}

func open(t *testing.T, capability string, o erisfs.Options) *erisfs.FS {
	t.Helper()
	f, err := erisfs.Open(t.Context(), capability, o)
	must(t, err)
	t.Cleanup(func() { must(t, f.Close()) })
	return f
}

// A host is a static web server with one archive, which another user packed.
type host struct {
	*httptest.Server
	urn      string
	requests atomic.Int64
}

func newHost(t *testing.T, files map[string][]byte) *host {
	t.Helper()
	newUser(t)
	blocks := t.TempDir()
	h := &host{urn: packTree(t, files, erisfs.PackOptions{Options: in(blocks)})}
	h.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h.requests.Add(1)
		http.FileServer(http.Dir(blocks)).ServeHTTP(w, r)
	}))
	t.Cleanup(h.Close)
	newUser(t)
	return h
}
