package webclient

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"net/http/httptrace"
	"sync"

	"github.com/erisfs/erisfs/internal/wire/retry"
)

// maxRestartedBody is the largest body of a request that is cheap to send again.
const maxRestartedBody = 4 << 10

// After a NAT timeout or a change of network, all kept connections are dead and
// none of them says so. One request that times out therefore ends them all.
// HTTP/2 connections that are in use are left to their pings.

// keptConns knows the requests that wait for a reply on a kept HTTP/1 connection.
type keptConns struct {
	mu      sync.Mutex // guards waiting
	waiting map[*http.Request]net.Conn
}

// watch returns a context under which a request is known for as long as it is on
// a kept connection. A repeat is left out, since it may be the call's last chance
// at a server that is only slow.
func (k *keptConns) watch(req *http.Request) context.Context {
	ctx := req.Context()
	if retry.IsRepeat(ctx) || req.ContentLength > maxRestartedBody {
		return ctx
	}
	return httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(info httptrace.GotConnInfo) {
		conn, kept := info.Conn, info.Reused
		if secure, ok := conn.(*tls.Conn); ok {
			conn, kept = secure.NetConn(), kept && secure.ConnectionState().NegotiatedProtocol != "h2"
		}
		k.mu.Lock()
		defer k.mu.Unlock()
		if kept {
			k.waiting[req] = conn
		} else {
			delete(k.waiting, req)
		}
	}})
}

// forget ends the watch, and reports whether the request was on a kept connection.
func (k *keptConns) forget(req *http.Request) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	_, kept := k.waiting[req]
	delete(k.waiting, req)
	return kept
}

// closeAll closes the connections, after which net/http sends the requests again.
func (k *keptConns) closeAll() {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, conn := range k.waiting {
		conn.Close()
	}
	clear(k.waiting)
}

func timedOut(ctx context.Context) bool {
	return errors.Is(context.Cause(ctx), context.DeadlineExceeded)
}
