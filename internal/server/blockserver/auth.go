package blockserver

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"strings"
)

// guarded lets only requests that show the token through to a handler.
func (s *Server) guarded(handler http.HandlerFunc) http.HandlerFunc {
	want := sha256.Sum256([]byte(s.opts.Token))
	return func(w http.ResponseWriter, r *http.Request) {
		// Hashes have one length, so the comparison does not reveal the token's length.
		got := sha256.Sum256([]byte(tokenOf(r)))
		switch {
		case s.opts.Token == "":
			w.Header().Set("Allow", "GET, HEAD")
			http.Error(w, "this server is read-only; start it with --token-file to take uploads", http.StatusMethodNotAllowed)
		case subtle.ConstantTimeCompare(got[:], want[:]) != 1:
			w.Header().Set("WWW-Authenticate", `Bearer realm="erisfs"`)
			w.Header().Add("WWW-Authenticate", `Basic realm="erisfs"`)
			http.Error(w, "uploads need the server's token", http.StatusUnauthorized)
		default:
			handler(w, r)
		}
	}
}

// tokenOf returns a bearer token, a password, or a user name without a password.
func tokenOf(r *http.Request) string {
	if user, password, ok := r.BasicAuth(); ok {
		if password == "" {
			return user
		}
		return password
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return ""
}
