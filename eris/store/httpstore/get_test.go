package httpstore_test

import (
	"context"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/httpstore"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func status(code int, header ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		for i := 0; i < len(header); i += 2 {
			w.Header().Set(header[i], header[i+1])
		}
		w.WriteHeader(code)
	}
}

func TestFaultsHaveTheirKindsOfError(t *testing.T) {
	block := storetest.Blocks(1, 1, eris.Size32K)[0]
	for name, c := range map[string]struct {
		handler http.HandlerFunc
		want    error
	}{
		"404":           {status(404), eris.ErrMissing},
		"403 is a miss": {status(403), eris.ErrMissing},
		"401":           {status(401), store.ErrDenied},
		"500":           {status(500), eris.ErrUnreachable},
		"redirect loop": {status(302, "Location", "/again"), eris.ErrUnreachable},
		"empty body":    {status(200), eris.ErrDamaged},
		"reset":         {func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, eris.ErrUnreachable},
		"half a body": {func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "32768")
			_, _ = w.Write(block.Data[:4096])
		}, eris.ErrUnreachable},
		"endless body": {func(w http.ResponseWriter, _ *http.Request) {
			for err := error(nil); err == nil; {
				_, err = w.Write(block.Data)
			}
		}, eris.ErrDamaged},
	} {
		if err := errorOf(t, connect(t, c.handler), block); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestRetryAfterIsPassedOn(t *testing.T) {
	block := storetest.Blocks(1, 1, eris.Size1K)[0]
	for want, handler := range map[time.Duration]http.HandlerFunc{
		0:               status(503, "Retry-After", "-3"),
		7 * time.Second: status(429, "Retry-After", "7"),
		time.Minute:     status(503, "Date", "Sat, 01 Jan 2000 00:00:00 GMT", "Retry-After", "Sat, 01 Jan 2000 00:01:00 GMT"),
	} {
		err := errorOf(t, connect(t, handler), block)
		if busy, ok := errors.AsType[*store.BusyError](err); !ok || busy.After != want {
			t.Errorf("got %#v, want a pause of %v", err, want)
		}
	}
}

func TestStalledBodyEndsWithTheContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	s := connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write(make([]byte, 5000))
		_ = http.NewResponseController(w).Flush()
		cancel()
		<-r.Context().Done()
	}))
	got := storetest.Requests(storetest.Blocks(1, 3, eris.Size32K))
	s.Get(ctx, got)
	for _, b := range got {
		if !errors.Is(b.Err, context.Canceled) {
			t.Errorf("got %v, want the context's error", b.Err)
		}
	}
}

func TestCutBatchKeepsTheBlocksThatArrived(t *testing.T) {
	blocks := storetest.Blocks(1, 4, eris.Size1K)
	server := ours(t, storetest.NewMemory(blocks...))
	s := connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		whole := httptest.NewRecorder()
		server.ServeHTTP(whole, r)
		w.Header().Set("Erisfs-Batch", "2, 1")
		_, _ = io.CopyN(w, whole.Body, 1500)
	}))
	got := storetest.Requests(blocks)
	s.Get(t.Context(), got)
	eris.Check(got)
	for i, want := range []error{nil, nil, eris.ErrUnreachable, eris.ErrUnreachable} {
		if !errors.Is(got[i].Err, want) {
			t.Errorf("block %d: got %v, want %v", i, got[i].Err, want)
		}
	}
}

// afterProbe sends requests for other blocks than the first to later.
func afterProbe(blocks []eris.Block, first, later http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.RequestURI, blocks[0].Ref.String()[9:]) {
			first.ServeHTTP(w, r)
		} else {
			later.ServeHTTP(w, r)
		}
	})
}

func TestUses64ConnectionsAndKeepsThem(t *testing.T) {
	blocks := storetest.Blocks(1, 300, eris.Size1K)
	files := static(t, "sharded", blocks)
	var opened atomic.Int64
	server := httptest.NewUnstartedServer(afterProbe(blocks, files, together(64, files)))
	server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			opened.Add(1)
		}
	}
	server.Start()
	defer server.Close()
	storetest.WantBlocks(t, open(t, server.URL, httpstore.Options{}), blocks)
	if n := opened.Load(); n > 64+3 { // the probe drops those that lose
		t.Errorf("%d connections", n)
	}
}

func TestUsesMoreStreamsOverHTTP2(t *testing.T) {
	blocks := storetest.Blocks(1, 101, eris.Size1K)
	files := static(t, "sharded", blocks)
	server := httptest.NewUnstartedServer(afterProbe(blocks, files, together(100, files)))
	server.EnableHTTP2 = true
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	trust := server.Client().Transport.(*http.Transport).TLSClientConfig
	storetest.WantBlocks(t, open(t, server.URL, httpstore.Options{TLS: trust}), blocks)

	if err := errorOf(t, open(t, server.URL, httpstore.Options{}), blocks[0]); !errors.Is(err, store.ErrMisconfigured) {
		t.Errorf("without the authority: got %v", err)
	}
}
