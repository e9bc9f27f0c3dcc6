package blockserver

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"time"

	"github.com/erisfs/erisfs/internal/server/httpserve"
)

// Serve answers requests, with TLS unless config is nil, until ctx ends. Then it
// closes the listener and lets running requests finish.
func (s *Server) Serve(ctx context.Context, listener net.Listener, config *tls.Config) error {
	return httpserve.Serve(ctx, s, listener, config, s.opts.Log)
}

// pacedWriter gives up on a client that stops reading.
type pacedWriter struct {
	http.ResponseWriter
	control *http.ResponseController
}

func newPacedWriter(w http.ResponseWriter) pacedWriter {
	return pacedWriter{w, http.NewResponseController(w)}
}

func (w pacedWriter) Write(p []byte) (int, error) {
	w.allowWrite()
	// On HTTP/2 a deadline that passes ends the reply, even while it waits for a store.
	defer func() { _ = w.control.SetWriteDeadline(time.Time{}) }()
	return w.ResponseWriter.Write(p)
}

func (w pacedWriter) allowWrite() {
	_ = w.control.SetWriteDeadline(time.Now().Add(httpserve.WriteTimeout)) // only a recorder has no deadlines
}

// Unwrap serves http.ResponseController.
func (w pacedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
