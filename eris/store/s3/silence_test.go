package s3

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

// openSilenced returns a store whose kept connections all take requests and answer
// none, as after a NAT timeout. New connections work.
func openSilenced(t *testing.T, m *mock) *Store {
	const kept = 16
	type silentKey struct{}
	var silenced atomic.Bool
	var arrivals sync.WaitGroup
	arrivals.Add(kept)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case !silenced.Load():
			arrivals.Done()
			arrivals.Wait() // so that each request needs a connection of its own
		case r.Context().Value(silentKey{}).(bool):
			_, _ = io.Copy(io.Discard, r.Body) // Only then does the server notice a closed connection.
			<-r.Context().Done()
			return
		}
		m.serve(w, r)
	}))
	server.Config.ConnContext = func(ctx context.Context, _ net.Conn) context.Context {
		return context.WithValue(ctx, silentKey{}, !silenced.Load())
	}
	server.Start()
	t.Cleanup(server.Close)
	s := mustOpen(t, "s3+"+server.URL+"/bucket", Options{})
	if _, err := s.Has(t.Context(), storetest.Refs(storetest.Blocks(9, kept, eris.Size1K))); err != nil {
		t.Fatal(err)
	}
	silenced.Store(true)
	return s
}

// Each call has 30 seconds, which is too little to try the dead connections in turn.
func TestCallsSurviveConnectionsThatGoSilent(t *testing.T) {
	m, _ := newMock(t)
	held := m.oneBlock()
	retrying := func(s *Store) store.Store { return store.Retry(s, store.RetryOptions{}) }
	var calls sync.WaitGroup
	for name, call := range map[string]func(*Store) error{
		"Get": func(s *Store) error {
			got := storetest.Requests(held)
			retrying(s).Get(t.Context(), got)
			return got[0].Err
		},
		"Put":          func(s *Store) error { return retrying(s).Put(t.Context(), storetest.Blocks(2, 3, eris.Size32K)) },
		"CreateRecord": func(s *Store) error { return s.CreateRecord(t.Context(), firstRecord, []byte("first")) },
		"List":         func(s *Store) error { _, err := listAll(t.Context(), s); return err },
	} {
		s := openSilenced(t, m)
		calls.Go(func() {
			start := time.Now()
			if err := call(s); err != nil {
				t.Errorf("%s: %v", name, err)
			}
			t.Logf("%s took %v", name, time.Since(start))
		})
	}
	calls.Wait()
}
