package blockserver_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/server/blockserver"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
)

const token = "open-sesame"

// rig is a server on a store that counts how it is opened, synced and closed.
type rig struct {
	*storetest.Memory
	t           testing.TB
	server      *blockserver.Server
	open, syncs atomic.Int64
	syncErr     error
}

func newRig(t testing.TB, token string, blocks ...eris.Block) *rig {
	r := &rig{Memory: storetest.NewMemory(blocks...), t: t}
	r.server = blockserver.New(blockserver.Options{Blocks: r, Token: token, OpenWriter: func(context.Context) (store.Store, error) {
		r.open.Add(1)
		return r, nil
	}})
	t.Cleanup(r.server.Close)
	return r
}

func (r *rig) Sync(context.Context) error { r.syncs.Add(1); return r.syncErr }
func (r *rig) Close() error               { r.open.Add(-1); return nil }

// want makes a request with the token, unless the headers given replace it.
func (r *rig) want(status int, method, target string, body []byte, header ...string) *httptest.ResponseRecorder {
	r.t.Helper()
	req := httptest.NewRequest(method, target, bytes.NewReader(body))
	req.Header.Set("Authorization", "Bearer "+token)
	for pair := range slices.Chunk(header, 2) {
		req.Header.Set(pair[0], pair[1])
	}
	w := httptest.NewRecorder()
	if r.server.ServeHTTP(w, req); w.Code != status {
		r.t.Errorf("%s %s: status %d with %.80q, want %d", method, target, w.Code, w.Body, status)
	}
	return w
}

func target(b eris.Block) string { return "/uri-res/N2R?urn:blake2b:" + b.Ref.String() }

func upload(blocks []eris.Block) []byte { return slices.Concat(blockwire.UploadParts(blocks)...) }

func TestBlockIsCachedForGoodAndAMissNever(t *testing.T) {
	blocks := storetest.Blocks(1, 3, eris.Size1K)
	r := newRig(t, "", blocks[0])
	r.Set(blocks[2].Ref, blocks[0].Data)

	got := r.want(200, "GET", target(blocks[0]), nil)
	if !bytes.Equal(got.Body.Bytes(), blocks[0].Data) || !strings.Contains(got.Header().Get("Cache-Control"), "immutable") {
		t.Errorf("got %d bytes with %v", got.Body.Len(), got.Header())
	}
	if head := r.want(200, "HEAD", target(blocks[0]), nil); head.Body.Len() != 0 || head.Header().Get("Content-Length") != "1024" {
		t.Errorf("HEAD gave %d bytes with %v", head.Body.Len(), head.Header())
	}
	r.want(304, "GET", target(blocks[0]), nil, "If-None-Match", got.Header().Get("ETag"))
	r.want(304, "GET", target(blocks[0]), nil, "If-None-Match", "*")
	r.want(200, "GET", "/uri-res/N2R?URN%3Ablake2b%3A"+strings.ToLower(blocks[0].Ref.String()), nil)
	for _, missingOrDamaged := range blocks[1:] {
		if got := r.want(404, "GET", target(missingOrDamaged), nil).Header().Get("Cache-Control"); got != "no-store" {
			t.Errorf("a miss has Cache-Control %q", got)
		}
	}
}

func TestStoreFailureIsNoMissAndShowsNoPath(t *testing.T) {
	b := storetest.Blocks(1, 1, eris.Size1K)[0]
	r := newRig(t, token, b)
	r.OnGet(func(context.Context, eris.Reference) error {
		return errors.Join(eris.ErrUnreachable, errors.New("/private"))
	})
	r.OnPut(func(context.Context, eris.Reference) error { return syscall.ENOSPC })
	if got := r.want(502, "GET", target(b), nil).Body.String(); strings.Contains(got, "private") {
		t.Errorf("the reply is %q", got)
	}
	r.want(507, "PUT", target(b), b.Data)
}

func TestAStoreThatRefusesUploadsLeavesReadingAllowed(t *testing.T) {
	b := storetest.Blocks(1, 1, eris.Size1K)[0]
	r := newRig(t, token)
	r.OnPut(func(context.Context, eris.Reference) error { return store.ErrReadOnly })
	if got := r.want(405, "PUT", target(b), b.Data).Header().Get("Allow"); got != "GET, HEAD" {
		t.Errorf("Allow is %q", got)
	}
}

func TestWritesNeedTheToken(t *testing.T) {
	blocks := storetest.Blocks(1, 1, eris.Size1K)
	readOnly, writable := newRig(t, ""), newRig(t, token)
	writable.want(204, "POST", blockwire.PathSession, nil, blockwire.HeaderSession, "s")
	for _, route := range [][2]string{
		{"PUT", target(blocks[0])}, {"POST", blockwire.PathPut}, {"POST", blockwire.PathHas}, {"POST", blockwire.PathSync},
		{"POST", blockwire.PathRenew}, {"POST", blockwire.PathSession}, {"DELETE", blockwire.PathSession},
	} {
		for _, shown := range []string{"", "Bearer ", "Bearer wrong", "Basic Og==", token} {
			header := []string{"Authorization", shown, blockwire.HeaderSession, "s"}
			readOnly.want(405, route[0], route[1], blocks[0].Data, header...)
			writable.want(401, route[0], route[1], blocks[0].Data, header...)
		}
	}
	if readOnly.Len()+writable.Len() != 0 {
		t.Error("a block was stored")
	}
	if err := readOnly.server.Put(t.Context(), blocks); err != nil || readOnly.Len() != 1 {
		t.Errorf("another front end stored %d blocks: %v", readOnly.Len(), err)
	}
}

func TestBadRequestsAreRefusedAndStoreNothing(t *testing.T) {
	b := storetest.Blocks(1, 2, eris.Size1K)
	r := newRig(t, token)
	session := []string{blockwire.HeaderSession, "s"}
	r.want(400, "POST", blockwire.PathSession, nil)
	r.want(410, "POST", blockwire.PathPut, upload(b), session...)
	r.want(204, "POST", blockwire.PathSession, nil, session...)

	r.want(400, "GET", "/uri-res/N2R?urn:blake2b:../../etc/passwd", nil)
	r.want(400, "PUT", target(b[0]), b[1].Data)
	r.want(400, "PUT", target(b[0]), b[0].Data[:1000])
	r.want(413, "PUT", target(b[0]), make([]byte, 32<<10+1))
	r.want(400, "POST", blockwire.PathPut, upload([]eris.Block{{Ref: b[0].Ref, Data: b[1].Data}}), session...)
	r.want(400, "POST", blockwire.PathPut, upload(b)[:1500], session...)
	r.want(400, "POST", blockwire.PathGet, make([]byte, 33))
	r.want(413, "POST", blockwire.PathGet, make([]byte, 32*(blockwire.MaxBlocks+1)))
	r.want(413, "POST", blockwire.PathHas, make([]byte, 32*(blockwire.MaxAsked+1)))
	if r.Len() != 0 {
		t.Error("a block was stored")
	}
}

func TestSingleUploadIsSyncedBeforeItsReply(t *testing.T) {
	b := storetest.Blocks(1, 1, eris.Size32K)
	r := newRig(t, token)
	r.want(201, "PUT", target(b[0]), b[0].Data)
	storetest.WantBlocks(t, r, b)
	if r.syncs.Load() != 1 || r.open.Load() != 0 {
		t.Errorf("%d syncs, %d stores left open", r.syncs.Load(), r.open.Load())
	}
}

func TestStoreIsHeldFromTheFirstSessionToTheLast(t *testing.T) {
	r := newRig(t, token)
	for _, step := range []struct {
		method, session string
		open            int64
	}{{"POST", "a", 1}, {"POST", "a", 1}, {"POST", "b", 1}, {"DELETE", "a", 1}, {"DELETE", "a", 1}, {"DELETE", "b", 0}, {"POST", "c", 1}} {
		r.want(204, step.method, blockwire.PathSession, nil, blockwire.HeaderSession, step.session)
		if got := r.open.Load(); got != step.open {
			t.Fatalf("after %v: %d stores are open", step, got)
		}
	}
	if r.server.Close(); r.open.Load() != 0 {
		t.Error("Close left the store open")
	}
}

func TestFailedSyncFailsEverySessionThatWasRunning(t *testing.T) {
	r := newRig(t, token)
	post := func(status int, path, session string) {
		t.Helper()
		r.want(status, "POST", path, nil, blockwire.HeaderSession, session)
	}
	post(204, blockwire.PathSession, "a")
	post(204, blockwire.PathSession, "b")
	r.syncErr = syscall.EIO
	post(500, blockwire.PathSync, "a")
	r.syncErr = nil
	post(500, blockwire.PathSync, "a")
	post(500, blockwire.PathSync, "b")
	post(204, blockwire.PathSession, "c")
	post(204, blockwire.PathSync, "c")
}

func TestMetricsCountBlocksAndRequests(t *testing.T) {
	b := storetest.Blocks(1, 3, eris.Size1K)
	r := newRig(t, token, b[0])
	r.want(201, "PUT", target(b[1]), b[1].Data)
	r.want(200, "POST", blockwire.PathGet, blockwire.AppendRefs(nil, storetest.Refs(b)...))
	metrics := r.want(200, "GET", "/metrics", nil).Body.String()
	for _, want := range []string{
		`erisfs_block_reads_total{result="found"} 2`, `erisfs_block_reads_total{result="missing"} 1`,
		`erisfs_block_uploads_total{result="stored"} 1`, `erisfs_http_requests_total{code="200",kind="get"} 1`,
		`erisfs_sent_bytes_total 2051`,
	} {
		if !strings.Contains(metrics, want+"\n") {
			t.Errorf("no line %s", want)
		}
	}
}

func TestStoppingLetsARunningRequestFinish(t *testing.T) {
	b := storetest.Blocks(1, 1, eris.Size1K)[0]
	r := newRig(t, "", b)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	spare, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer spare.Close()
	ctx, stop := context.WithCancel(t.Context())
	r.OnGet(func(ctx context.Context, _ eris.Reference) error {
		stop()
		_, _ = spare.Read(make([]byte, 1)) // it is closed once the server is stopping
		return ctx.Err()
	})
	stopped := make(chan error)
	go func() { stopped <- r.server.Serve(ctx, listener, nil) }()

	resp, err := http.Get("http://" + listener.Addr().String() + target(b))
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	if got, err := io.ReadAll(resp.Body); err != nil || !bytes.Equal(got, b.Data) {
		t.Errorf("got %d bytes and %v", len(got), err)
	}
	if err := <-stopped; err != nil {
		t.Errorf("Serve: %v", err)
	}
}
