package ipfs

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

var one = storetest.Blocks(100, 1, eris.Size1K)

func getError(ctx context.Context, s *Store, blocks []eris.Block) error {
	got := storetest.Requests(blocks)
	s.Get(ctx, got)
	return got[0].Err
}

// wantError checks that err has some text, and is exactly these kinds of error.
func wantError(t *testing.T, err error, text string, kinds ...error) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got error %v, want one with %q", err, text)
	}
	for _, kind := range []error{
		eris.ErrMissing, eris.ErrDamaged, eris.ErrUnreachable, store.ErrDenied, store.ErrMisconfigured, store.ErrReadOnly,
	} {
		if is := errors.Is(err, kind); is != slices.Contains(kinds, kind) {
			t.Errorf("errors.Is(%q, %q) = %v", err, kind, is)
		}
	}
}

func mustPut(t *testing.T, s *Store, blocks []eris.Block) {
	t.Helper()
	if err := s.Put(t.Context(), blocks); err != nil {
		t.Fatal(err)
	}
}

func wantHas(t *testing.T, s *Store, blocks []eris.Block, want ...bool) {
	t.Helper()
	if got, err := s.Has(t.Context(), storetest.Refs(blocks)); err != nil || !slices.Equal(got, want) {
		t.Errorf("Has: got %v, %v, want %v", got, err, want)
	}
}

func status(code int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) }
}

func text(body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, body) }
}

func TestNodeConformance(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store { return newNode(t, nil).open(t, "/api/v0/") })
}

func TestGatewayConformance(t *testing.T) {
	storetest.RunReadOnly(t, func(t *testing.T, held []eris.Block) store.Store { return newGateway(t, held).open(t, "/ipfs") })
}

func TestAnEndlessSearchMeansMissing(t *testing.T) {
	for _, m := range []*mock{newNode(t, one), newGateway(t, one)} {
		m.online = true
		for _, query := range []string{"?search=0", "?search=1ns", "?search=20ms"} {
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			s := m.open(t, query)
			wantError(t, getError(ctx, s, storetest.Blocks(2, 1, eris.Size1K)), "", eris.ErrMissing)
			storetest.WantBlocks(t, s, one)
			cancel()
		}
	}
}

func TestASearchEndsBeforeTheDeadline(t *testing.T) {
	m := newNode(t, nil)
	m.online = true
	// This context names a near deadline but does not keep it, so load cannot fail the test.
	generous, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	ctx := nearDeadline{generous, time.Now().Add(50 * time.Millisecond)}
	wantError(t, getError(ctx, m.open(t, "?search=1h"), one), "", eris.ErrMissing)
}

type nearDeadline struct {
	context.Context
	at time.Time
}

func (c nearDeadline) Deadline() (time.Time, bool) { return c.at, true }

func TestASilentNodeDoesNotMeanMissing(t *testing.T) {
	m := newNode(t, one)
	ctx, cancel := context.WithCancel(t.Context())
	m.instead["/api/v0/block/get"] = func(_ http.ResponseWriter, r *http.Request) {
		if r.URL.Query().Has("offline") {
			cancel()
		}
		m.searchInVain(r)
	}
	wantError(t, getError(ctx, m.open(t, "?search=1ms"), one), context.Canceled.Error())
}

func TestUploadsAndQuestionsGoInBatches(t *testing.T) {
	m := newNode(t, nil)
	s, blocks := m.open(t, ""), storetest.Blocks(1, 2*batchSize, eris.Size1K)
	mustPut(t, s, blocks)
	mustPut(t, s, blocks)
	for command, want := range map[string]int{"block/stat": 1, "block/put": 2, "pin/ls": 2} {
		if got := m.count(command); got != want {
			t.Errorf("%s ran %d times, want %d", command, got, want)
		}
	}
}

func TestABlockCountsOnlyOnceItIsPinned(t *testing.T) {
	s := newNode(t, one).open(t, "")
	wantHas(t, s, one, false)
	mustPut(t, s, one)
	wantHas(t, s, one, true)
}

func TestPutReplacesAWrongBlock(t *testing.T) {
	for _, wrong := range [][]byte{{1}, make([]byte, eris.Size1K), make([]byte, eris.Size4K)} {
		s := newNode(t, []eris.Block{{Ref: one[0].Ref, Data: wrong}}).open(t, "")
		mustPut(t, s, one)
		storetest.WantBlocks(t, s, one)
	}
}

func TestPutFailsUnlessEveryBlockIsConfirmed(t *testing.T) {
	confirmed := fmt.Sprintf(`{"Key": %q}`, CID(one[0].Ref))
	for _, c := range []struct {
		name   string
		answer http.HandlerFunc
		text   string
		kinds  []error
	}{
		{"complaint", func(w http.ResponseWriter, _ *http.Request) { complain(w, "no space\n") }, `no space\n`, nil},
		{"trailer", func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprint(w, confirmed)
			complainLate(w, "pin failed")
		}, "pin failed", []error{eris.ErrUnreachable}},
		{"empty", text(""), "0 blocks of 1", []error{eris.ErrUnreachable}},
		{"cut short", text(confirmed[:20]), "not JSON", []error{eris.ErrUnreachable}},
		{"endless", text(strings.Repeat(" ", maxAnswer+1)), "reply is longer", []error{eris.ErrUnreachable}},
		{"another hash", text(`{"Key": "bafkrei"}`), `as "bafkrei"`, nil},
		{"forbidden", status(403), "block/put", []error{store.ErrDenied}},
		{"not offered", status(404), "block/put", []error{store.ErrReadOnly}},
	} {
		t.Run(c.name, func(t *testing.T) {
			m := newNode(t, nil)
			m.instead["/api/v0/block/put"] = c.answer
			wantError(t, m.open(t, "").Put(t.Context(), one), c.text, c.kinds...)
		})
	}
}

func TestANodesFailureIsNotAMissingBlock(t *testing.T) {
	for want, answer := range map[string]http.HandlerFunc{
		"503":       status(503),
		"too many":  func(w http.ResponseWriter, _ *http.Request) { complain(w, "too many open files") },
		"i/o error": func(w http.ResponseWriter, _ *http.Request) { complainLate(w, "i/o error") },
	} {
		m := newNode(t, one)
		m.instead["/api/v0/block/get"] = answer
		wantError(t, getError(t.Context(), m.open(t, ""), one), want, eris.ErrUnreachable)
	}
}

func TestAnswersAboutOtherPinsAreRefused(t *testing.T) {
	for _, answer := range []string{"", `{"Cid": "other"}`, "{}{}"} {
		m := newNode(t, one)
		m.instead["/api/v0/pin/ls"] = text(answer)
		_, err := m.open(t, "").Has(t.Context(), storetest.Refs(one))
		wantError(t, err, "pin/ls", eris.ErrUnreachable)
	}
}

func TestAGatewayIsFoundHoweverItRefusesRPC(t *testing.T) {
	for _, answer := range []http.HandlerFunc{status(301), status(403), status(405), status(500), status(501), text("<html>")} {
		m := newGateway(t, one)
		m.instead["/api/"] = answer
		storetest.WantBlocks(t, m.open(t, ""), one)
	}
}

func TestAnotherKindOfServerIsNamedAsSuch(t *testing.T) {
	for _, answer := range []http.HandlerFunc{http.NotFound, text("<html>"), text("{}")} {
		m := newNode(t, one)
		m.instead["/"] = answer
		wantError(t, getError(t.Context(), m.open(t, ""), one), "neither", eris.ErrUnreachable, store.ErrMisconfigured)
	}
}

func TestAFailedProbeIsNotRemembered(t *testing.T) {
	m := newNode(t, nil)
	m.instead["/api/"] = func(w http.ResponseWriter, _ *http.Request) {
		clear(m.instead)
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	s := m.open(t, "")
	wantError(t, s.Put(t.Context(), one), "503", eris.ErrUnreachable)
	mustPut(t, s, one)
}

func TestCredentialsAreSentButNotShown(t *testing.T) {
	m := newNode(t, one)
	m.instead["/"] = func(w http.ResponseWriter, r *http.Request) {
		if _, password, _ := r.BasicAuth(); password == "sesame" || r.Header.Get("Authorization") == "Bearer sesame" {
			m.serveRPC(w, r)
		} else {
			w.WriteHeader(http.StatusForbidden)
		}
	}
	wantError(t, getError(t.Context(), m.open(t, ""), one), "--token-file", eris.ErrUnreachable, store.ErrDenied, store.ErrMisconfigured)
	for _, s := range []*Store{
		mustOpen(t, "ipfs+"+m.URL, Options{Token: "sesame"}),
		mustOpen(t, "ipfs+http://user:sesame@"+m.Listener.Addr().String(), Options{}),
	} {
		storetest.WantBlocks(t, s, one)
		if s.String() != "ipfs+"+m.URL {
			t.Errorf("the store is named %q", s)
		}
	}
}
