// Package webclient holds what the stores that speak HTTP have in common: how
// requests reach a host, and what a reply means for a block or an object.
//
// Each store has a [Transport]. A request first waits in its queue (queue.go), which
// bounds the requests in flight, slows them to the rate that the host allows
// (pace.go) and lets demands pass read-ahead. Connections come out of a budget for
// the whole process (dial.go), and are dropped together when one goes silent
// (stale.go). A reply in gzip is decoded (gzip.go).
//
// Retrying is the business of the callers, through package retry.
package webclient

import (
	"crypto/tls"
	"errors"
	"net/http"
)

const (
	// DefaultConnections is the number of connections to one host.
	DefaultConnections = 64
	maxRedirects       = 10
)

// Options say how to connect.
type Options struct {
	// Connections bounds the connections to one host; 0 means the default. The
	// limit on open files may lower it.
	Connections int
	// TLS says whom to trust; nil means the system's authorities.
	TLS *tls.Config
}

// NewClient returns a client that keeps cookies, and follows redirects without
// showing credentials to any other scheme, host or port.
func NewClient(t *Transport) *http.Client {
	return &http.Client{Transport: t, CheckRedirect: checkRedirect, Jar: new(cookieJar)}
}

// checkRedirect is stricter than net/http, which passes credentials on to
// subdomains and other ports, and turns an upload into a GET that succeeds.
func checkRedirect(next *http.Request, via []*http.Request) error {
	first := via[0]
	if next.Method != first.Method {
		return http.ErrUseLastResponse
	}
	if len(via) > maxRedirects {
		return errors.New("too many redirects")
	}
	next.Header.Del("Referer")
	if next.URL.Scheme != first.URL.Scheme || next.URL.Host != first.URL.Host {
		next.Header.Del("Authorization")
	}
	return nil
}
