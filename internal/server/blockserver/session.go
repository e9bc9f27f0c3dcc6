package blockserver

import (
	"fmt"
	"net/http"

	"github.com/erisfs/erisfs/internal/wire/blockwire"
)

const maxSessionName = 64

func (s *Server) startSession(w http.ResponseWriter, r *http.Request) {
	name := r.Header.Get(blockwire.HeaderSession)
	if name == "" || len(name) > maxSessionName {
		s.fail(w, fmt.Errorf("%w: %s must hold 1 to %d characters", blockwire.ErrMalformed, blockwire.HeaderSession, maxSessionName))
		return
	}
	s.conclude(w, s.uploads.start(r.Context(), name))
}

func (s *Server) endSession(w http.ResponseWriter, r *http.Request) {
	s.uploads.end(r.Header.Get(blockwire.HeaderSession))
	s.conclude(w, nil)
}

// inSession renews a request's session, and lends its writer to a handler.
func (s *Server) inSession(handler func(http.ResponseWriter, *http.Request, *writer)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		to, err := s.uploads.resume(r.Header.Get(blockwire.HeaderSession))
		if err != nil {
			s.fail(w, err)
			return
		}
		defer s.uploads.giveBack(to)
		handler(w, r, to)
	}
}

func (s *Server) renewSession(w http.ResponseWriter, _ *http.Request, _ *writer) { s.conclude(w, nil) }

func (s *Server) syncSession(w http.ResponseWriter, r *http.Request, to *writer) {
	s.conclude(w, s.uploads.sync(r.Context(), to))
}
