package storeset

import (
	"encoding/pem"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/dir"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// directoryOf returns a new directory store with these blocks.
func directoryOf(t *testing.T, blocks []eris.Block) string {
	t.Helper()
	path := t.TempDir()
	s, err := Open(t.Context(), path, Options{})
	must(t, err)
	must(t, errors.Join(s.Put(t.Context(), blocks), s.Close()))
	return path
}

func fileOf(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func reading(t *testing.T, o Options) *Reader {
	t.Helper()
	if o.DefaultStore == "" {
		o.DefaultStore = filepath.Join(t.TempDir(), "absent")
	}
	r, err := OpenReader(t.Context(), o)
	must(t, err)
	t.Cleanup(func() { must(t, r.Close()) })
	return r
}

func readError(t *testing.T, r *Reader, block eris.Block) error {
	got := storetest.Requests([]eris.Block{block})
	r.Get(t.Context(), got)
	return got[0].Err
}

func TestWritingToSeveralStoresConforms(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store {
		w, err := OpenWriter(t.Context(), Options{URLs: []string{t.TempDir(), t.TempDir() + "?layout=flat"}})
		must(t, err)
		return w
	})
}

func TestWriteCountsOnlyIfEveryStoreHasIt(t *testing.T) {
	blocks := storetest.Blocks(1, 2, eris.Size1K)
	paths := []string{directoryOf(t, blocks), directoryOf(t, blocks[1:])}
	w, err := OpenWriter(t.Context(), Options{URLs: paths})
	must(t, err)
	defer w.Close()
	if found, err := w.Has(t.Context(), storetest.Refs(blocks)); err != nil || found[0] || !found[1] {
		t.Errorf("Has: got %v, %v", found, err)
	}
	must(t, w.Put(t.Context(), blocks))
	storetest.WantBlocks(t, w.Members()[1], blocks)

	unwritable := filepath.Join(fileOf(t, ""), "below a file")
	w, err = OpenWriter(t.Context(), Options{URLs: []string{paths[0], unwritable}})
	must(t, err)
	defer w.Close()
	if err := w.Put(t.Context(), blocks); err == nil || !strings.Contains(err.Error(), unwritable) {
		t.Errorf("got %v, want an error that names the store", err)
	}
}

func TestOnlyWhatNoLocalStoreHasSoundIsFetched(t *testing.T) {
	blocks := storetest.Blocks(1, 4, eris.Size1K)
	server, local := faulty.ServeDir(t, directoryOf(t, blocks)), directoryOf(t, blocks[1:3])
	must(t, os.WriteFile(filepath.Join(local, dir.Sharded.Path(blocks[2].Ref)), blocks[0].Data, 0o600))
	r := reading(t, Options{DefaultStore: directoryOf(t, blocks[:1]), URLs: []string{server.URL, local}})
	r.Prefetch(storetest.Refs(blocks), eris.Size1K)
	storetest.WantBlocks(t, r, blocks)
	for _, ref := range server.Asked() {
		if ref == blocks[0].Ref || ref == blocks[1].Ref {
			t.Errorf("fetched %s, which is local", ref)
		}
	}
	if got := r.Stats(); got.BlocksFetched != 2 || got.BytesFetched != 2048 || got.StoreErrors != 0 {
		t.Errorf("got %+v, want two blocks fetched", got)
	}
}

func TestNoDefaultLeavesTheDefaultStoreOut(t *testing.T) {
	blocks := storetest.Blocks(1, 1, eris.Size1K)
	mistyped := filepath.Join(t.TempDir(), "blokcs")
	r := reading(t, Options{DefaultStore: directoryOf(t, blocks), NoDefault: true, URLs: []string{mistyped}})
	err := readError(t, r, blocks[0])
	if !errors.Is(err, eris.ErrMissing) || !strings.Contains(err.Error(), mistyped+" (which does not exist)") {
		t.Fatalf("got %v, want a miss that points out the path", err)
	}
	if got := r.Stats(); got.LastError != err.Error() || got.StoreErrors != 1 {
		t.Errorf("got %+v, want that error", got)
	}
}

func TestEachPassingFaultOfAWebServerGoesUnnoticed(t *testing.T) {
	blocks := storetest.Blocks(1, 3, eris.Size32K)
	path := directoryOf(t, blocks)
	for name, fault := range map[string]faulty.Fault{
		"503": faulty.Status(http.StatusServiceUnavailable), "500": faulty.Status(http.StatusInternalServerError),
		"429": faulty.Throttle(0), "reset": faulty.Reset, "half a body": faulty.HalfBody,
		"wrong bytes": faulty.WrongBytes, "a page": faulty.HTMLPage,
	} {
		t.Run(name, func(t *testing.T) {
			server := faulty.ServeDir(t, path)
			server.Set(faulty.InTurn(fault))
			r := reading(t, Options{URLs: []string{server.URL}})
			storetest.WantBlocks(t, r, blocks[:1]) // while the server's layout is not known
			storetest.WantBlocks(t, r, blocks[1:])
		})
	}
}

func TestCredentialsAreInNoMessage(t *testing.T) {
	block := storetest.Blocks(1, 1, eris.Size1K)[0]
	server := faulty.ServeDir(t, t.TempDir())
	for _, fault := range []faulty.Fault{nil, faulty.Status(http.StatusUnauthorized), faulty.Reset, faulty.Silence, faulty.HTMLPage} {
		server.Set(faulty.Always(fault))
		r := reading(t, Options{URLs: []string{strings.Replace(server.URL, "//", "//u:SECRET@", 1)}, Timeout: 100 * time.Millisecond})
		err := readError(t, r, block)
		if err == nil || strings.Contains(err.Error()+r.Stats().LastError+r.String(), "SECRET") {
			t.Errorf("got %v, want an error without the password", err)
		}
	}
}

func TestTokenAndAuthorityComeFromFlagsOrTheURL(t *testing.T) {
	blocks := storetest.Blocks(1, 1, eris.Size1K)
	files := http.FileServer(http.Dir(directoryOf(t, blocks)))
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer sesame" || strings.Contains(r.URL.RawQuery, "-file") {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		files.ServeHTTP(w, r)
	}))
	defer server.Close()
	token := fileOf(t, "\ufeffsesame\r\n")
	authority := fileOf(t, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))

	storetest.WantBlocks(t, reading(t, Options{URLs: []string{server.URL}, TokenFile: token, CAFile: authority}), blocks)
	storetest.WantBlocks(t, reading(t, Options{URLs: []string{server.URL + "?token-file=" + token + "&ca-file=" + authority}}), blocks)
	if err := readError(t, reading(t, Options{URLs: []string{server.URL}, CAFile: authority}), blocks[0]); !errors.Is(err, store.ErrDenied) {
		t.Errorf("without the token: got %v, want ErrDenied", err)
	}
}

func TestOneTokenIsNotSentToTwoHosts(t *testing.T) {
	a, b := faulty.ServeDir(t, t.TempDir()), faulty.ServeDir(t, t.TempDir())
	_, err := OpenReader(t.Context(), Options{URLs: []string{a.URL, b.URL}, NoDefault: true, TokenFile: fileOf(t, "sesame")})
	if !errors.Is(err, ErrBadSpec) {
		t.Errorf("got %v, want ErrBadSpec", err)
	}
}
