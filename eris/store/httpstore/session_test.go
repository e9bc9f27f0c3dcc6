package httpstore

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/server/blockserver"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

// direct reaches a handler without a network, so that the clock can be faked.
type direct struct{ http.Handler }

func (d direct) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Body == nil {
		r.Body = io.NopCloser(http.NoBody)
	}
	w := httptest.NewRecorder()
	d.ServeHTTP(w, r)
	resp := w.Result()
	resp.Request = r
	return resp, nil
}

func TestSessionOutlastsAPauseOnlyWhileTheClientLives(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		held := storetest.NewMemory()
		server := blockserver.New(blockserver.Options{
			Blocks: held, Token: "t",
			OpenWriter: func(context.Context) (store.Store, error) { return held, nil },
		})
		defer server.Close()
		s, err := Open("http://localhost", Options{Token: "t"})
		if err != nil {
			t.Fatal(err)
		}
		defer s.Close()
		s.client.Transport = direct{server}
		if err := s.Put(t.Context(), storetest.Blocks(1, 1, eris.Size1K)); err != nil {
			t.Fatal(err)
		}
		time.Sleep(10 * time.Minute)
		if err := s.Sync(t.Context()); err != nil {
			t.Fatalf("after a pause: %v", err)
		}
		s.session.stop()
		time.Sleep(61 * time.Second)
		if s.Sync(t.Context()) == nil {
			t.Fatal("the session outlived its lease")
		}
	})
}
