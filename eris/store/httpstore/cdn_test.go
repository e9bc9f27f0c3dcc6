package httpstore_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/httpstore"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
)

func TestOurServerWorksBehindACDNThatIgnoresQueries(t *testing.T) {
	blocks := storetest.Blocks(1, 30, eris.Size1K)
	origin := ours(t, storetest.NewMemory(blocks[1:]...))
	for name, next := range map[string]http.HandlerFunc{
		"passes them on": origin.ServeHTTP,
		"drops them": func(w http.ResponseWriter, r *http.Request) {
			r.URL.RawQuery = ""
			origin.ServeHTTP(w, r)
		},
		"drops our headers": func(w http.ResponseWriter, r *http.Request) {
			whole := httptest.NewRecorder()
			origin.ServeHTTP(whole, r)
			fixed(whole.Code, whole.Body.Bytes())(w, r)
		},
	} {
		t.Run(name, func(t *testing.T) {
			cdn := listen(t, caching(func(r *http.Request) string { return r.URL.Path }, next))
			for first := 1; first < 10; first++ { // each client finds what the last left in the cache
				s := open(t, cdn, httpstore.Options{})
				for i := first; i < len(blocks); i++ {
					storetest.WantBlocks(t, s, blocks[i:i+1])
				}
				if err := errorOf(t, s, blocks[0]); !errors.Is(err, eris.ErrMissing) {
					t.Errorf("got %v, want a missing block", err)
				}
			}
		})
	}
}

func TestOurServerIsAskedByPathUnlessAProxyPassesOnlyItsRoutes(t *testing.T) {
	blocks := storetest.Blocks(1, 10, eris.Size1K)
	for _, pathsPass := range []bool{true, false} {
		var queries atomic.Int64
		origin, proxy := ours(t, storetest.NewMemory(blocks...)), http.NewServeMux()
		proxy.Handle(blockwire.PathResolve, counted(&queries, origin))
		if pathsPass {
			proxy.Handle("/", origin)
		}
		s := connect(t, proxy)
		for i := range blocks {
			storetest.WantBlocks(t, s, blocks[i:i+1])
		}
		if byPath := queries.Load() <= 1; byPath != pathsPass || s.BatchSize() == 1 {
			t.Errorf("paths pass: %v; %d queries, batches of %d", pathsPass, queries.Load(), s.BatchSize())
		}
	}
}

func TestOnlyProbesHEADsAndRepeatsRevalidate(t *testing.T) {
	blocks := storetest.Blocks(1, 3, eris.Size1K)
	host := faulty.Serve(t, static(t, "sharded", blocks))
	s := store.Retry(open(t, host.URL, httpstore.Options{}), store.RetryOptions{})
	// A cache holds a bad copy of everything, until it is asked to revalidate.
	var stale atomic.Int64
	host.Set(func(r faulty.Request) faulty.Fault {
		if r.Header.Get("Cache-Control") == "no-cache" {
			return nil
		}
		stale.Add(1)
		return faulty.WrongBytes
	})
	storetest.WantBlocks(t, s, blocks[:1])
	if held, err := s.Has(t.Context(), storetest.Refs(blocks[1:2])); err != nil || !held[0] || stale.Load() != 0 {
		t.Errorf("got %v, %v, with %d answers from the cache", held, err, stale.Load())
	}
	storetest.WantBlocks(t, s, blocks[2:])
	if stale.Load() != 1 {
		t.Errorf("%d answers from the cache, want that to the first plain read", stale.Load())
	}
}
