package httpstore_test

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func TestPutSendsOnlyWhatTheServerLacksOrHasWrong(t *testing.T) {
	blocks := storetest.Blocks(1, 200, eris.Size1K)
	held := storetest.NewMemory(blocks[2:]...)
	held.Set(blocks[2].Ref, blocks[3].Data)
	server := ours(t, held)
	var sent atomic.Int64
	s := connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "/put") {
			sent.Add(r.ContentLength)
		}
		server.ServeHTTP(w, r)
	}))
	must(t, s.Put(t.Context(), blocks))
	storetest.WantBlocks(t, held, blocks)
	if got, want := sent.Load(), int64(3*(33+1024)); got != want {
		t.Errorf("%d bytes sent, want %d", got, want)
	}
}

func TestPutIsNotFooledByAServerThatKeepsNothing(t *testing.T) {
	var file atomic.Value
	file.Store([]byte{})
	for name, handler := range map[string]http.HandlerFunc{
		"a page for everything": webPage,
		"one file whatever the query": func(w http.ResponseWriter, r *http.Request) {
			if data, _ := io.ReadAll(r.Body); r.Method == http.MethodPut {
				file.Store(data)
			}
			_, _ = w.Write(file.Load().([]byte))
		},
	} {
		if err := connect(t, handler).Put(t.Context(), storetest.Blocks(1, 2, eris.Size1K)); !errors.Is(err, store.ErrReadOnly) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestUploadIsNotTurnedIntoAGetByARedirect(t *testing.T) {
	s := connect(t, status(http.StatusMovedPermanently, "Location", listen(t, status(http.StatusOK))))
	if err := s.Put(t.Context(), storetest.Blocks(1, 1, eris.Size1K)); err == nil || !strings.Contains(err.Error(), "final URL") {
		t.Errorf("got %v", err)
	}
}

func TestSyncFailsForGoodOnceTheServerHasRestarted(t *testing.T) {
	held, blocks := storetest.NewMemory(), storetest.Blocks(1, 2, eris.Size1K)
	lives := []http.Handler{ours(t, held), ours(t, held)}
	var life atomic.Int64
	s := connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { lives[life.Load()].ServeHTTP(w, r) }))
	must(t, s.Put(t.Context(), blocks[:1]))
	life.Add(1)
	for _, err := range []error{s.Put(t.Context(), blocks[1:]), s.Sync(t.Context()), s.Sync(t.Context())} {
		if err == nil || errors.Is(err, eris.ErrUnreachable) || !strings.Contains(err.Error(), "run the command again") {
			t.Errorf("got %v, want a final error", err)
		}
	}
}
