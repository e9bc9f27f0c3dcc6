package httpstore_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/httpstore"
	"github.com/erisfs/erisfs/internal/server/blockserver"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func TestConformsWithOurServer(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store { return connect(t, ours(t, storetest.NewMemory())) })
}

func TestConformsWithOurServerOverHTTP2BelowAPath(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store {
		server := httptest.NewUnstartedServer(http.StripPrefix("/a b", ours(t, storetest.NewMemory())))
		server.EnableHTTP2 = true
		server.StartTLS()
		t.Cleanup(server.Close)
		trust := server.Client().Transport.(*http.Transport).TLSClientConfig
		return open(t, server.URL+"/a%20b/", httpstore.Options{Token: token, TLS: trust})
	})
}

func TestConformsWithOurReadOnlyServer(t *testing.T) {
	storetest.RunReadOnly(t, func(t *testing.T, blocks []eris.Block) store.Store {
		return connect(t, blockserver.New(blockserver.Options{Blocks: storetest.NewMemory(blocks...)}))
	})
}

func TestConformsBehindACacheThatPassesOnlyGET(t *testing.T) {
	storetest.RunReadOnly(t, func(t *testing.T, blocks []eris.Block) store.Store {
		origin := ours(t, storetest.NewMemory(blocks...))
		return connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Method != http.MethodGet && r.Method != http.MethodHead {
				w.WriteHeader(http.StatusForbidden)
				return
			}
			origin.ServeHTTP(w, r)
		}))
	})
}

func TestConformsWithAnotherERISServer(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store { return connect(t, foreign(storetest.NewMemory())) })
}

func TestConformsWithStaticServers(t *testing.T) {
	for layout := range layouts {
		t.Run(layout, func(t *testing.T) {
			storetest.RunReadOnly(t, func(t *testing.T, blocks []eris.Block) store.Store {
				return open(t, listen(t, static(t, layout, blocks)), httpstore.Options{})
			})
		})
	}
}
