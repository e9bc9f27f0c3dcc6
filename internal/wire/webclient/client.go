// Package webclient holds what the stores that speak HTTP have in common: how
// connections are made and kept, and what a reply means for a block.
package webclient

import (
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"time"
)

const (
	// DefaultConnections is the number of connections to one host.
	DefaultConnections = 64
	maxRedirects       = 10
	maxHeaderBytes     = 64 << 10
)

// Options say how to connect.
type Options struct {
	// Connections bounds the connections to one host; 0 means the default.
	Connections int
	// TLS says whom to trust; nil means the system's authorities.
	TLS *tls.Config
}

// NewTransport returns a transport that keeps its connections, speaks HTTP/2
// where it is offered and uses the proxy that the environment names. Only a
// request's context bounds the wait for its reply.
func NewTransport(opts Options) *http.Transport {
	if opts.Connections == 0 {
		opts.Connections = DefaultConnections
	}
	config := new(tls.Config)
	if opts.TLS != nil {
		config = opts.TLS.Clone()
	}
	config.ClientSessionCache = tls.NewLRUClientSessionCache(0)
	return &http.Transport{
		Proxy:                  http.ProxyFromEnvironment,
		DialContext:            (&net.Dialer{Timeout: 30 * time.Second}).DialContext,
		TLSClientConfig:        config,
		TLSHandshakeTimeout:    30 * time.Second,
		ForceAttemptHTTP2:      true,
		MaxConnsPerHost:        opts.Connections,
		MaxIdleConnsPerHost:    opts.Connections,
		IdleConnTimeout:        90 * time.Second,
		MaxResponseHeaderBytes: maxHeaderBytes,
		DisableCompression:     true, // blocks are ciphertext
		HTTP2: &http.HTTP2Config{
			MaxReadFrameSize: 1 << 20,
			// All requests share one connection, so a dead one must be found out.
			SendPingTimeout: 10 * time.Second,
			PingTimeout:     10 * time.Second,
		},
	}
}

// NewClient returns a client on [NewTransport] that follows redirects without
// showing credentials to any other scheme, host or port.
func NewClient(opts Options) *http.Client {
	return &http.Client{Transport: NewTransport(opts), CheckRedirect: checkRedirect}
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
