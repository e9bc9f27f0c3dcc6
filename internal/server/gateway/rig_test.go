package gateway_test

import (
	"archive/tar"
	"bytes"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/server/gateway"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

// rig is a gateway on a store in memory.
type rig struct {
	t       testing.TB
	blocks  *storetest.Memory
	gateway http.Handler
	log     bytes.Buffer
}

func newRig(t testing.TB) *rig {
	r := &rig{t: t, blocks: storetest.NewMemory()}
	r.gateway = gateway.New(r.blocks, slog.New(slog.NewTextHandler(&r.log, nil)))
	return r
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (r *rig) encode(content []byte) eris.Capability {
	c, err := eris.Encode(r.t.Context(), r.blocks, bytes.NewReader(content), eris.Options{BlockSize: eris.Size1K})
	must(r.t, err)
	return c
}

// publish stores a tar of names and contents, and returns the path of its top
// folder. Content that starts with "-> " makes a symlink.
func (r *rig) publish(namesAndContents ...string) string {
	var archive bytes.Buffer
	w := tar.NewWriter(&archive)
	for pair := range slices.Chunk(namesAndContents, 2) {
		content := pair[1]
		h := &tar.Header{Name: pair[0], Mode: 0o644, Size: int64(len(content)), ModTime: time.Date(2024, 2, 29, 13, 45, 0, 0, time.UTC), Format: tar.FormatGNU}
		if target, ok := strings.CutPrefix(content, "-> "); ok {
			h.Typeflag, h.Linkname, h.Size, content = tar.TypeSymlink, target, 0, ""
		}
		must(r.t, w.WriteHeader(h))
		_, err := w.Write([]byte(content))
		must(r.t, err)
	}
	must(r.t, w.Close())
	return "/" + r.encode(archive.Bytes()).URN() + "/"
}

// get demands a status, and a body that holds want.
func (r *rig) get(target string, status int, want string, header ...string) *httptest.ResponseRecorder {
	r.t.Helper()
	req := httptest.NewRequest(http.MethodGet, target, nil)
	for pair := range slices.Chunk(header, 2) {
		req.Header.Set(pair[0], pair[1])
	}
	w := httptest.NewRecorder()
	r.gateway.ServeHTTP(w, req)
	if w.Code != status || !strings.Contains(w.Body.String(), want) {
		_, body, _ := strings.Cut(w.Body.String(), "</header>")
		r.t.Errorf("%s: status %d, want %d with %.40q\n%.2000s", target, w.Code, status, want, body)
	}
	if got := w.Header().Get("Referrer-Policy"); got != "no-referrer" {
		r.t.Errorf("%s: Referrer-Policy is %q", target, got)
	}
	return w
}

func wantHeader(t *testing.T, w *httptest.ResponseRecorder, name, prefix string) {
	t.Helper()
	if got := w.Header().Get(name); !strings.HasPrefix(got, prefix) {
		t.Errorf("%s is %q, want %q", name, got, prefix)
	}
}

// noise returns n KiB that share no block.
func noise(n int) string {
	var all strings.Builder
	for _, b := range storetest.Blocks(1, n, eris.Size1K) {
		all.Write(b.Data)
	}
	return all.String()
}
