package httpstore_test

import (
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/httpstore"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
)

func TestWhatNeverReachedTheStoreIsNotMissing(t *testing.T) {
	blocks, id := storetest.Blocks(1, 1, eris.Size1K), store.RecordID{Number: 1}
	for _, code := range []int{http.StatusProxyAuthRequired, http.StatusMisdirectedRequest, http.StatusTooEarly, http.StatusTooManyRequests} {
		s := connect(t, status(code))
		_, readErr := s.Record(t.Context(), id)
		for call, err := range map[string]error{
			"Get": errorOf(t, s, blocks[0]), "Put": s.Put(t.Context(), blocks),
			"Record": readErr, "CreateRecord": s.CreateRecord(t.Context(), id, []byte("x")),
		} {
			if !errors.Is(err, eris.ErrUnreachable) || errors.Is(err, eris.ErrMissing) {
				t.Errorf("%s after status %d: got %v", call, code, err)
			}
		}
	}
}

func TestRefusedUploadsNameTheNextStep(t *testing.T) {
	server := ours(t, storetest.NewMemory())
	proxied := connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == blockwire.PathPut {
			w.WriteHeader(http.StatusRequestEntityTooLarge)
			return
		}
		server.ServeHTTP(w, r)
	}))
	anonymous := open(t, listen(t, server), httpstore.Options{})
	for want, err := range map[string]error{
		"client_max_body_size": proxied.Put(t.Context(), storetest.Blocks(1, 1, eris.Size1K)),
		"--token-file":         anonymous.CreateRecord(t.Context(), store.RecordID{Number: 1}, []byte("x")),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a word of %s", err, want)
		}
	}
}

func TestBlocksAreAskedForWithoutACoding(t *testing.T) {
	blocks := storetest.Blocks(1, 1, eris.Size1K)
	files := static(t, "sharded", blocks)
	storetest.WantBlocks(t, connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if got := r.Header.Get("Accept-Encoding"); got != "identity" {
			t.Errorf("Accept-Encoding is %q", got)
		}
		files.ServeHTTP(w, r)
	})), blocks)
}
