package s3

import (
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/objecttest"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

// oneBlock returns a batch of one block, which the mock holds.
func (m *mock) oneBlock() []eris.Block {
	blocks := storetest.Blocks(1, 1, eris.Size1K)
	m.change(func() { m.objects[blocks[0].Ref.String()] = blocks[0].Data })
	return blocks
}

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
		eris.ErrMissing, eris.ErrDamaged, eris.ErrUnreachable,
		store.ErrDenied, store.ErrMisconfigured, store.ErrExists, store.ErrNoRecords,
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

func TestObjectsConform(t *testing.T) {
	m, _ := newMock(t)
	m.objects["some prefix2/other"] = nil
	objecttest.Run(t, objects{m.open(t, "bucket/some prefix")})
}

func TestConformance(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store {
		m, _ := newMock(t)
		return m.open(t, "bucket/some prefix/")
	})
}

func TestAReadIsOneRequestAndOpeningIsNone(t *testing.T) {
	m, _ := newMock(t)
	storetest.WantBlocks(t, m.open(t, "bucket"), m.oneBlock())
	m.wantRequests(t, "GET")
}

func TestABatchUses64Connections(t *testing.T) {
	m, _ := newMock(t)
	allHere := make(chan struct{})
	m.intercept = func(n int, _ http.ResponseWriter, r *http.Request) bool {
		if n == 64 {
			close(allHere)
		}
		select {
		case <-allHere:
		case <-r.Context().Done():
		}
		return false
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	wantError(t, getError(ctx, m.open(t, "bucket"), storetest.Blocks(1, 64, eris.Size1K)), "", eris.ErrMissing)
}

func TestPutUploadsOnlyWhatIsAbsentOrWrong(t *testing.T) {
	blocks := storetest.Blocks(1, 1, eris.Size1K)
	sound := blocks[0].Data
	for _, c := range []struct {
		name        string
		stored      []byte
		opaqueETags bool
		requests    string
	}{
		{"absent", nil, false, "GET PUT"},
		{"sound", sound, false, "GET"},
		{"sound and encrypted", sound, true, "GET GET"},
		{"empty", []byte{}, false, "GET PUT"},
		{"short", sound[:100], false, "GET PUT"},
		{"wrong", make([]byte, len(sound)), false, "GET GET PUT"},
	} {
		t.Run(c.name, func(t *testing.T) {
			m, _ := newMock(t)
			m.opaqueETags = c.opaqueETags
			if c.stored != nil {
				m.objects["p/"+blocks[0].Ref.String()] = c.stored
			}
			s := m.open(t, "bucket/p")
			mustPut(t, s, blocks)
			m.wantRequests(t, c.requests)
			storetest.WantBlocks(t, s, blocks)
		})
	}
}

func TestPutNeedsNoRightToRead(t *testing.T) {
	m, _ := newMock(t)
	m.intercept = func(_ int, w http.ResponseWriter, r *http.Request) bool {
		if r.Method == http.MethodGet {
			refuse(w, http.StatusForbidden, "AccessDenied")
		}
		return r.Method == http.MethodGet
	}
	mustPut(t, m.open(t, "bucket"), storetest.Blocks(1, 1, eris.Size1K))
	m.wantRequests(t, "GET PUT")
}

func TestFaultsAreToldApartAndNotRetried(t *testing.T) {
	refusal := func(status int, code string) func(http.ResponseWriter) {
		return func(w http.ResponseWriter) { refuse(w, status, code) }
	}
	object := func(claimed, sent int) func(http.ResponseWriter) {
		return func(w http.ResponseWriter) {
			w.Header().Set("Last-Modified", time.Now().UTC().Format(http.TimeFormat))
			w.Header().Set("Content-Length", fmt.Sprint(claimed))
			_, _ = w.Write(make([]byte, sent))
		}
	}
	passing, lasting := []error{eris.ErrUnreachable}, []error{eris.ErrUnreachable, store.ErrMisconfigured}
	for _, c := range []struct {
		name   string
		answer func(http.ResponseWriter)
		text   string
		kinds  []error
	}{
		{"server error", refusal(500, "InternalError"), "500", passing},
		{"idle connection", refusal(400, "RequestTimeout"), "RequestTimeout", passing},
		{"reset", func(http.ResponseWriter) { panic(http.ErrAbortHandler) }, "EOF", passing},
		{"half a body", object(1024, 512), "EOF", passing},
		{"web page", func(w http.ResponseWriter) { fmt.Fprint(w, "<html>") }, "", passing},
		{"short object", object(100, 100), "100 bytes", []error{eris.ErrDamaged}},
		{"private", refusal(403, "AccessDenied"), "AWS_ACCESS_KEY_ID", []error{eris.ErrMissing, store.ErrDenied}},
		{"no bucket", refusal(404, "NoSuchBucket"), `no bucket "bucket"`, lasting},
		{"clock", refusal(403, "RequestTimeTooSkewed"), "clock", lasting},
		{"archived", refusal(403, "InvalidObjectState"), "restore", lasting},
		{"moved", refusal(301, "PermanentRedirect"), "region=", lasting},
		{"escape codes", func(w http.ResponseWriter) { http.Error(w, "\x1b[2J", 400) }, `\x1b[2J`, lasting},
	} {
		t.Run(c.name, func(t *testing.T) {
			m, _ := newMock(t)
			m.intercept = func(_ int, w http.ResponseWriter, _ *http.Request) bool { c.answer(w); return true }
			wantError(t, getError(t.Context(), m.open(t, "bucket"), m.oneBlock()), c.text, c.kinds...)
			m.wantRequests(t, "GET")
		})
	}
}

func TestThrottlingSaysHowLongToWait(t *testing.T) {
	m, _ := newMock(t)
	m.intercept = func(_ int, w http.ResponseWriter, _ *http.Request) bool {
		w.Header().Set("Retry-After", "7")
		refuse(w, http.StatusServiceUnavailable, "SlowDown")
		return true
	}
	s, blocks := m.open(t, "bucket"), m.oneBlock()
	_, hasErr := s.Has(t.Context(), storetest.Refs(blocks))
	for _, err := range []error{hasErr, getError(t.Context(), s, blocks), s.Put(t.Context(), blocks)} {
		if busy, ok := errors.AsType[*store.BusyError](err); !ok || busy.After != 7*time.Second {
			t.Errorf("got %#v, want a BusyError of 7s", err)
		}
	}
}

func TestASilentServerIsLeftWhenTheContextEnds(t *testing.T) {
	m, _ := newMock(t)
	ctx, cancel := context.WithCancel(t.Context())
	m.intercept = func(_ int, _ http.ResponseWriter, r *http.Request) bool {
		cancel()
		<-r.Context().Done()
		return true
	}
	if err := getError(ctx, m.open(t, "bucket"), m.oneBlock()); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want context.Canceled", err)
	}
}

func TestTheRegionIsLearnedOnce(t *testing.T) {
	m, _ := newMock(t)
	m.accessKey, m.region = "KEY", "eu-north-1"
	setKeys(t, "KEY")
	s, blocks := m.open(t, "bucket"), m.oneBlock()
	storetest.WantBlocks(t, s, blocks)
	m.wantRequests(t, "GET GET")
	storetest.WantBlocks(t, s, blocks)
	m.wantRequests(t, "GET")
	storetest.WantBlocks(t, m.open(t, "bucket?region=eu-north-1"), blocks)
	m.wantRequests(t, "GET")
}

func TestAServerWithoutTLSIsNamedAsSuch(t *testing.T) {
	m, _ := newMock(t)
	s := mustOpen(t, "s3://"+m.Listener.Addr().String()+"/bucket", Options{})
	wantError(t, getError(t.Context(), s, m.oneBlock()), "s3+http://", eris.ErrUnreachable, store.ErrMisconfigured)
}

func TestAPrivateAuthorityMustBeNamed(t *testing.T) {
	m, dir := newMock(t)
	secure := httptest.NewUnstartedServer(m)
	secure.Config.ErrorLog = log.New(io.Discard, "", 0)
	secure.StartTLS()
	defer secure.Close()
	at, blocks := "s3://"+secure.Listener.Addr().String()+"/bucket", m.oneBlock()
	wantError(t, getError(t.Context(), mustOpen(t, at, Options{}), blocks), "certificate", eris.ErrUnreachable, store.ErrMisconfigured)

	trusted := secure.Client().Transport.(*http.Transport).TLSClientConfig
	storetest.WantBlocks(t, mustOpen(t, at, Options{TLS: trusted}), blocks)

	writeFile(t, dir, "ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw})))
	t.Setenv("AWS_CA_BUNDLE", filepath.Join(dir, "ca.pem"))
	storetest.WantBlocks(t, mustOpen(t, at, Options{}), blocks)
}
