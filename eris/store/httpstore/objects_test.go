package httpstore_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/httpstore"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

var content = storetest.Blocks(7, 1, eris.Size4K)[0].Data

func gzipped(data []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write(data)
	w.Close()
	return out.Bytes()
}

// ranged serves data with support for ranges, and with pairs of headers.
func ranged(data []byte, header ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		for i := 0; i < len(header); i += 2 {
			w.Header().Set(header[i], header[i+1])
		}
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(data))
	}
}

// fixed gives the same answer to any request, without a length.
func fixed(code int, data []byte, header ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		status(code, header...)(w, r)
		_ = http.NewResponseController(w).Flush()
		_, _ = w.Write(data)
	}
}

func readObject(t *testing.T, s *httpstore.Store, name object.Name, r object.Range) (object.Body, []byte, error) {
	body, err := s.Objects().Open(t.Context(), name, r)
	if err != nil {
		return body, nil, err
	}
	defer body.Close()
	data, err := io.ReadAll(body)
	return body, data, err
}

func TestObjectBodySaysWhichBytesItHolds(t *testing.T) {
	middle := object.Range{Offset: 100, Length: 50}
	redirecting := http.NewServeMux()
	redirecting.Handle("/", http.RedirectHandler(listen(t, ranged(content)), http.StatusFound))
	for name, c := range map[string]struct {
		host                 http.Handler
		asked                object.Range
		offset, length, size int64
	}{
		"range":             {ranged(content), middle, 100, 50, 4096},
		"whole":             {ranged(content), object.Whole, 0, 4096, 4096},
		"to the end":        {ranged(content), object.Range{Offset: 4000, Length: object.ToEnd}, 4000, 96, 4096},
		"across the end":    {ranged(content), object.Range{Offset: 4000, Length: 500}, 4000, 96, 4096},
		"past the end":      {ranged(content), object.Range{Offset: 4096, Length: 5}, 4096, 0, 4096},
		"redirect":          {redirecting, middle, 100, 50, 4096},
		"range ignored":     {fixed(200, content), middle, 0, 4096, -1},
		"another range":     {fixed(206, content[64:192], "Content-Range", "bytes 64-191/*"), middle, 64, 128, -1},
		"range called 200":  {fixed(200, content[100:150], "Content-Range", "bytes 100-149/4096", "Content-Length", "50"), middle, 100, 50, 4096},
		"gzip":              {fixed(200, gzipped(content), "Content-Encoding", "gzip"), middle, 0, 4096, -1},
		"range of gzip":     {ranged(gzipped(content), "Content-Encoding", "gzip"), middle, 0, 4096, -1},
		"mislabelled bytes": {fixed(200, content, "Content-Encoding", "gzip"), middle, 0, 4096, -1},
	} {
		body, data, err := readObject(t, connect(t, c.host), "packs/a", c.asked)
		if err != nil || body.Offset != c.offset || body.Size != c.size || !bytes.Equal(data, content[c.offset:][:c.length]) {
			t.Errorf("%s: %d bytes at %d of %d, error %v", name, len(data), body.Offset, body.Size, err)
		}
	}
}

func TestObjectFaultsHaveTheirKindsOfError(t *testing.T) {
	for name, c := range map[string]struct {
		host http.Handler
		want error
	}{
		"404":                {status(404), eris.ErrMissing},
		"cached 404":         {status(404, "Age", "5"), webclient.ErrCachedMiss},
		"403":                {status(403), store.ErrDenied},
		"no Content-Range":   {fixed(206, content), eris.ErrUnreachable},
		"backward range":     {fixed(206, content, "Content-Range", "bytes 9-3/4096"), eris.ErrUnreachable},
		"cut short":          {fixed(206, content[:10], "Content-Range", "bytes 0-99/4096"), eris.ErrUnreachable},
		"false 416":          {status(416, "Content-Range", "bytes */4096"), eris.ErrUnreachable},
		"cut gzip":           {fixed(200, gzipped(content)[:99], "Content-Encoding", "gzip"), eris.ErrUnreachable},
		"gzip that explodes": {fixed(200, gzipped(make([]byte, 8<<20)), "Content-Encoding", "gzip"), eris.ErrUnreachable},
		"gzip of nothing":    {fixed(200, bytes.Repeat(gzipped(nil), 100_000), "Content-Encoding", "gzip"), eris.ErrUnreachable},
		"brotli":             {fixed(200, content, "Content-Encoding", "br"), store.ErrMisconfigured},
	} {
		if _, _, err := readObject(t, connect(t, c.host), "a", object.Range{Length: 100}); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestObjectNamesStayBelowTheStore(t *testing.T) {
	s := connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.URL.Path) }))
	if _, path, err := readObject(t, s, "a b/c?d#%41", object.Whole); string(path) != "/a b/c?d#%41" {
		t.Errorf("asked for %q, error %v", path, err)
	}
	if _, _, err := readObject(t, s, "../a", object.Whole); !errors.Is(err, fs.ErrInvalid) {
		t.Errorf("got %v, want an invalid name", err)
	}
}

func TestBlocksMayComeInGzip(t *testing.T) {
	blocks := storetest.Blocks(1, 3, eris.Size32K)
	files := static(t, "sharded", blocks)
	storetest.WantBlocks(t, connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		plain := httptest.NewRecorder()
		files.ServeHTTP(plain, r)
		fixed(plain.Code, gzipped(plain.Body.Bytes()), "Content-Encoding", "gzip")(w, r)
	})), blocks)
}

// caching keeps every answer to a GET for good, under the key that it is given.
// A request with the empty key goes to the origin.
func caching(key func(*http.Request) string, origin http.Handler) http.Handler {
	var kept sync.Map
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet || key(r) == "" {
			origin.ServeHTTP(w, r)
			return
		}
		fetched := httptest.NewRecorder()
		origin.ServeHTTP(fetched, r)
		entry, hit := kept.LoadOrStore(key(r), fetched)
		answer := entry.(*httptest.ResponseRecorder)
		for name := range answer.Header() {
			w.Header().Set(name, answer.Header().Get(name))
		}
		if hit {
			w.Header().Set("Age", "60")
		}
		w.WriteHeader(answer.Code)
		_, _ = w.Write(answer.Body.Bytes())
	})
}

func TestCachedMissesHideNothing(t *testing.T) {
	for name, key := range map[string]func(*http.Request) string{
		"cache ignores no-cache": func(r *http.Request) string { return r.RequestURI },
		"cache ignores queries": func(r *http.Request) string {
			if r.Header.Get("Cache-Control") == "no-cache" {
				return ""
			}
			return r.URL.Path
		},
	} {
		t.Run(name, func(t *testing.T) {
			root, blocks, id := t.TempDir(), storetest.Blocks(1, 2, eris.Size1K), store.RecordID{Number: 1}
			writeBlocks(t, root, "sharded", blocks[:1])
			var published atomic.Bool
			s := connect(t, caching(key, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if published.Load() && strings.HasSuffix(r.URL.Path, id.Path()) {
					_, _ = io.WriteString(w, "revision")
					return
				}
				http.FileServer(http.Dir(root)).ServeHTTP(w, r)
			})))
			storetest.WantBlocks(t, s, blocks[:1])
			if _, err := s.Record(t.Context(), id); !errors.Is(err, eris.ErrMissing) || errorOf(t, s, blocks[1]) == nil {
				t.Fatalf("before publishing: got %v", err)
			}
			writeBlocks(t, root, "sharded", blocks[1:])
			published.Store(true)
			storetest.WantBlocks(t, s, blocks)
			if data, err := s.Record(t.Context(), id); string(data) != "revision" {
				t.Errorf("got %q, %v", data, err)
			}
		})
	}
}

func TestFreshReadWorksOnAHostThatRefusesQueries(t *testing.T) {
	s := connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.RawQuery != "" {
			w.WriteHeader(http.StatusBadRequest)
		}
	}))
	if _, _, err := readObject(t, s, "a", object.Range{Length: object.ToEnd, Fresh: true}); err != nil {
		t.Error(err)
	}
}

func TestForbiddenRecordDiffersFromAMissingOne(t *testing.T) {
	for code, denied := range map[int]bool{403: true, 404: false} {
		_, err := connect(t, status(code)).Record(t.Context(), store.RecordID{Number: 1})
		if !errors.Is(err, eris.ErrMissing) || errors.Is(err, store.ErrDenied) != denied {
			t.Errorf("status %d: got %v", code, err)
		}
	}
}
