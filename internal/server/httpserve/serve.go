// Package httpserve holds what the HTTP servers share: the limits of a connection,
// stopping cleanly, and sending content whose reads may fail midway.
package httpserve

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"golang.org/x/net/netutil"
)

// Limits of a connection.
const (
	maxConnections = 8192
	maxHeaderBytes = 64 << 10
	headerTimeout  = 10 * time.Second
	requestTimeout = 2 * time.Minute
	// WriteTimeout bounds each write and not the reply, which may be a long download.
	WriteTimeout = 2 * time.Minute
	idleTimeout  = 2 * time.Minute
	// grace is how long running requests get once the server is told to stop.
	grace = 10 * time.Second
)

// Serve answers requests, with TLS unless config is nil, until ctx ends. Then it
// closes the listener and lets running requests finish.
func Serve(ctx context.Context, handler http.Handler, listener net.Listener, config *tls.Config, log *slog.Logger) error {
	unused := new(unusedConns)
	server := &http.Server{
		Handler:           handler,
		TLSConfig:         config,
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       requestTimeout,
		IdleTimeout:       idleTimeout,
		ConnState:         unused.track,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		HTTP2: &http.HTTP2Config{
			MaxConcurrentStreams: 256,
			WriteByteTimeout:     WriteTimeout,
			// The defaults would hold an upload to 1 MiB for each round trip.
			MaxReceiveBufferPerConnection: 4<<20 - 1,
			MaxReceiveBufferPerStream:     4<<20 - 1,
		},
	}
	server.RegisterOnShutdown(unused.close)
	listener = netutil.LimitListener(listener, maxConnections)
	failed := make(chan error, 1)
	go func() {
		if config == nil {
			failed <- server.Serve(listener)
		} else {
			failed <- server.ServeTLS(listener, "", "")
		}
	}()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), grace)
	defer cancel()
	if server.Shutdown(ctx) != nil {
		log.Warn("cutting off the requests that are still running")
	}
	return server.Close()
}

// unusedConns are those on which no request has begun. Clients keep spare ones,
// for which http.Server.Shutdown would wait five seconds.
type unusedConns struct{ conns sync.Map }

func (u *unusedConns) track(conn net.Conn, state http.ConnState) {
	if state == http.StateNew {
		u.conns.Store(conn, nil)
	} else {
		u.conns.Delete(conn)
	}
}

func (u *unusedConns) close() {
	for conn := range u.conns.Range {
		conn.(net.Conn).Close()
	}
}
