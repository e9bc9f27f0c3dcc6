package blockserver

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// An Origin is a site whose pages may read the server's blocks and revisions, in
// the form that browsers send, or [AnyOrigin].
type Origin string

// AnyOrigin stands for every site.
const AnyOrigin Origin = "*"

// ParseOrigin takes *, an origin, or the URL of any page on it.
func ParseOrigin(text string) (Origin, error) {
	if Origin(text) == AnyOrigin {
		return AnyOrigin, nil
	}
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || strings.Contains(u.Host, "*") {
		return "", fmt.Errorf("%.100q is neither * nor a site such as https://example.org", text)
	}
	defaultPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	return Origin(u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), defaultPort)), nil
}

// allowOrigin lets the pages of allowed sites read. They get no way to upload, and
// no metrics. It reports whether it has answered the request.
func (s *Server) allowOrigin(w http.ResponseWriter, r *http.Request) (answered bool) {
	if len(s.opts.Origins) == 0 || r.URL.Path == "/metrics" {
		return false
	}
	allowed := AnyOrigin
	if !slices.Contains(s.opts.Origins, AnyOrigin) {
		w.Header().Add("Vary", "Origin")
		allowed = Origin(r.Header.Get("Origin"))
	}
	if !slices.Contains(s.opts.Origins, allowed) || !slices.Contains([]string{http.MethodGet, http.MethodHead, http.MethodOptions}, r.Method) {
		return false
	}
	w.Header().Set("Access-Control-Allow-Origin", string(allowed))
	w.Header().Set("Access-Control-Expose-Headers", "Content-Range, Retry-After")
	if r.Method != http.MethodOptions {
		return false
	}
	w.Header().Set("Access-Control-Allow-Methods", "GET, HEAD")
	w.Header().Set("Access-Control-Allow-Headers", "Range")
	w.Header().Set("Access-Control-Max-Age", "86400")
	w.WriteHeader(http.StatusNoContent)
	return true
}
