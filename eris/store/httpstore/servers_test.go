package httpstore_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/httpstore"
	"github.com/erisfs/erisfs/internal/server/blockserver"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

const token = "open-sesame"

var layouts = map[string]func(name string) string{
	"sharded": func(n string) string { return n[:2] + "/" + n },
	"flat":    func(n string) string { return n },
	"nested":  func(n string) string { return n[:3] + "/" + n[3:6] + "/" + n[6:9] + "/" + n[9:] },
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeBlocks(t *testing.T, root, layout string, blocks []eris.Block) {
	t.Helper()
	for _, b := range blocks {
		path := filepath.Join(root, layouts[layout](b.Ref.String()))
		must(t, os.MkdirAll(filepath.Dir(path), 0o755))
		must(t, os.WriteFile(path, b.Data, 0o644))
	}
}

// static is a plain web server with a copy of a directory store.
func static(t *testing.T, layout string, blocks []eris.Block) http.Handler {
	root := t.TempDir()
	writeBlocks(t, root, layout, blocks)
	return http.FileServer(http.Dir(root))
}

// ours is a block server that takes uploads.
func ours(t *testing.T, blocks *storetest.Memory) http.Handler {
	s := blockserver.New(blockserver.Options{
		Blocks: blocks, Token: token,
		OpenWriter: func(context.Context) (store.Store, error) { return blocks, nil },
	})
	t.Cleanup(s.Close)
	return s
}

// foreign speaks the ERIS HTTP protocol and nothing else.
func foreign(blocks *storetest.Memory) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ref, err := eris.ParseReference(strings.TrimPrefix(r.URL.RawQuery, "urn:blake2b:"))
		if err != nil || r.URL.Path != "/uri-res/N2R" {
			http.Error(w, "bad request", http.StatusBadRequest)
			return
		}
		if r.Method == http.MethodPut {
			data, _ := io.ReadAll(r.Body)
			blocks.Set(ref, data)
			return
		}
		got := []eris.Block{{Ref: ref, Data: make([]byte, eris.Size32K)}}
		if blocks.Get(r.Context(), got); got[0].Err != nil {
			http.NotFound(w, r)
			return
		}
		_, _ = w.Write(got[0].Data)
	})
}

func webPage(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/html")
	_, _ = io.WriteString(w, "<html>"+strings.Repeat(" ", 1024-6)) // as long as a block
}

// counted counts the requests that pass.
func counted(n *atomic.Int64, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		n.Add(1)
		next.ServeHTTP(w, r)
	})
}

func listen(t *testing.T, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func open(t *testing.T, url string, opts httpstore.Options) *httpstore.Store {
	t.Helper()
	s, err := httpstore.Open(url, opts)
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func connect(t *testing.T, handler http.Handler) *httpstore.Store {
	t.Helper()
	return open(t, listen(t, handler), httpstore.Options{Token: token})
}

// errorOf fetches one block.
func errorOf(t *testing.T, s *httpstore.Store, b eris.Block) error {
	got := storetest.Requests([]eris.Block{b})
	s.Get(t.Context(), got)
	return got[0].Err
}
