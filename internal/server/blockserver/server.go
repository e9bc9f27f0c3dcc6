// Package blockserver offers a store over HTTP: the ERIS protocol's requests for
// single blocks, the same blocks at the paths of a sharded directory, and the
// batches and upload sessions of package blockwire.
//
// Anyone may read. An upload must show the token, and is durable once the server
// has answered a single block's PUT or a session's sync. The store that takes uploads
// is open, and keeps gc out, only while a request or a session uses it (uploads.go).
// A packed store takes single blocks loose, and gathers them later (singles.go).
//
// The server also passes on the signed records of names (records.go). It holds no
// key, and hands the requests that are not about blocks to a gateway, if it has one.
package blockserver

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"os"
	"strings"
	"syscall"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object/layout"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
)

// Source is the reading side of a store.
type Source interface {
	eris.Getter
	Has(ctx context.Context, refs []eris.Reference) ([]bool, error)
}

// Options configure a Server.
type Options struct {
	// Blocks is what the server offers.
	Blocks Source
	// Remote says that the stores are far away, so that each batch should go to
	// them whole and not in pieces that fit the processor's cache.
	Remote bool
	// Token is what uploads over HTTP must show. Without one there are none.
	Token string
	// OpenWriter opens the store that takes uploads. The server closes it whenever
	// no upload is running, so it may keep garbage collection out while it is
	// open. The context bounds only the opening.
	OpenWriter func(context.Context) (store.Store, error)
	// Records are the stores that keep the revisions of signed names.
	Records []store.Recorder
	// Gateway, if not nil, gets the requests that are not about blocks.
	Gateway http.Handler
	// Origins are the sites whose pages may read from the server.
	Origins []Origin
	// Log gets the failures of the stores. It never gets a request's URL.
	Log *slog.Logger
}

// Server is the HTTP handler of a block server.
type Server struct {
	opts    Options
	mux     *http.ServeMux
	buffers *buffers
	uploads *uploads
	singles singles
	metrics *metrics
}

// New returns a server, which must be closed.
func New(opts Options) *Server {
	if opts.Log == nil {
		opts.Log = slog.New(slog.DiscardHandler)
	}
	s := &Server{opts: opts, mux: http.NewServeMux(), buffers: newBuffers(opts.Remote), uploads: newUploads(opts)}
	s.metrics = newMetrics(s.uploads.count)
	s.routes()
	return s
}

func (s *Server) routes() {
	s.handle("GET "+blockwire.PathResolve, "block", s.getBlock)
	s.handle("PUT "+blockwire.PathResolve, "put_block", s.guarded(s.putBlock))
	s.handle("POST "+blockwire.PathGet, "get", s.getBatch)
	s.handle("POST "+blockwire.PathHas, "has", s.hasBatch)
	s.handle("POST "+blockwire.PathPut, "put", s.guarded(s.inSession(s.putBatch)))
	s.handle("POST "+blockwire.PathSession, "session", s.guarded(s.startSession))
	s.handle("DELETE "+blockwire.PathSession, "session", s.guarded(s.endSession))
	s.handle("POST "+blockwire.PathRenew, "session", s.guarded(s.inSession(s.renewSession)))
	s.handle("POST "+blockwire.PathSync, "sync", s.guarded(s.inSession(s.syncSession)))
	s.handle("GET /"+store.RecordDir+"/{series}/{number}", "revision", s.getRecord)
	s.handle("PUT "+blockwire.PathRecords+store.RecordDir+"/{series}/{number}", "put_revision", s.guarded(s.putRecord))
	s.mux.Handle("GET /metrics", s.metrics.handler())
	blocks := s.metrics.observe("block", http.HandlerFunc(s.getBlockByPath))
	s.mux.Handle("GET /", blockPathOr(blocks, s.metrics.observe("page", http.HandlerFunc(s.page))))
	if s.opts.Gateway != nil {
		s.handle("POST /{$}", "page", s.page)
	}
}

// handle adds a route, which the metrics know as kind.
func (s *Server) handle(pattern, kind string, handler http.HandlerFunc) {
	s.mux.Handle(pattern, s.metrics.observe(kind, handler))
}

// ServeHTTP answers a request.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set(blockwire.HeaderVersions, blockwire.Version)
	w.Header().Set(blockwire.HeaderLayout, layout.Sharded.String())
	w.Header().Set("X-Content-Type-Options", "nosniff")
	// A block that is missing now may come. Replies that last say so themselves.
	w.Header().Set("Cache-Control", "no-store")
	if s.allowOrigin(w, r) {
		return
	}
	paced := newPacedWriter(w)
	s.mux.ServeHTTP(paced, r)
	paced.allowWrite() // for what is still buffered
}

func (s *Server) page(w http.ResponseWriter, r *http.Request) {
	switch {
	case strings.HasPrefix(r.URL.Path, "/maps/") || strings.HasPrefix(r.URL.Path, "/data/"):
		http.NotFound(w, r) // a reader that looks for packs needs no web page
	case s.opts.Gateway != nil:
		s.opts.Gateway.ServeHTTP(w, r)
	case r.URL.Path == "/":
		http.Error(w, "This is an erisfs block server. Give its URL to erisfs as --store.", http.StatusOK)
	default:
		http.Error(w, "not found; this server offers blocks, and was started without --gateway", http.StatusNotFound)
	}
}

// Close ends all upload sessions. Call it once no request is running.
func (s *Server) Close() {
	s.gather()
	s.uploads.endAll()
}

// errBadUpload marks a client's block, as against a store's, as damaged.
var errBadUpload = errors.New("upload refused")

// fail answers with the status that fits an error. What the stores say goes to
// the log only, since it names their paths and hosts.
func (s *Server) fail(w http.ResponseWriter, err error) {
	status, text := http.StatusInternalServerError, "the store failed; see the server's log"
	switch {
	case errors.Is(err, blockwire.ErrTooMany):
		status, text = http.StatusRequestEntityTooLarge, err.Error()
	case errors.Is(err, blockwire.ErrMalformed) && errors.Is(err, os.ErrDeadlineExceeded):
		status, text = http.StatusRequestTimeout, "the batch did not arrive in time"
	case errors.Is(err, blockwire.ErrMalformed), errors.Is(err, errBadUpload):
		status, text = http.StatusBadRequest, err.Error()
	case errors.Is(err, errNoSession):
		status, text = http.StatusGone, err.Error()
	case errors.Is(err, errBusy), errors.Is(err, context.Canceled):
		w.Header().Set("Retry-After", "1")
		status, text = http.StatusServiceUnavailable, errBusy.Error()
	case errors.Is(err, eris.ErrUnreachable), errors.Is(err, context.DeadlineExceeded):
		status, text = http.StatusBadGateway, "the server cannot reach its store"
	case errors.Is(err, eris.ErrDamaged):
		// Asking again would not help, and an upload mends it.
		s.opts.Log.Warn("a stored block is damaged; run erisfs verify --repair", "error", err)
		status, text = http.StatusNotFound, "the server's copy of the block is damaged"
	case errors.Is(err, eris.ErrMissing):
		status, text = http.StatusNotFound, eris.ErrMissing.Error()
	case errors.Is(err, store.ErrReadOnly), errors.Is(err, store.ErrDenied):
		s.opts.Log.Error("the store refuses uploads", "error", err)
		w.Header().Set("Allow", "GET, HEAD")
		status, text = http.StatusMethodNotAllowed, "the server's own store refuses uploads; see its log"
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		status, text = http.StatusInsufficientStorage, "the server's disk is full"
	}
	if status >= http.StatusInternalServerError && status != http.StatusServiceUnavailable {
		s.opts.Log.Error("request failed", "error", err)
	}
	http.Error(w, text, status)
}
