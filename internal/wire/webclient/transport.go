package webclient

import (
	"cmp"
	"context"
	"crypto/tls"
	"hash/maphash"
	"io"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/erisfs/erisfs/internal/wire/retry"
)

const (
	maxHeaderBytes = 64 << 10
	largeUpload    = 2 << 20

	// An HTTP/2 connection is closed after 12 seconds without a frame.
	pingAfter   = 5 * time.Second
	pingTimeout = 7 * time.Second

	// A refused request is sent again at most maxResends times, and only if the host
	// has accepted another within resendWithin. Otherwise it is down, not busy.
	maxResends   = 8
	resendWithin = 10 * time.Second
	resendPause  = 50 * time.Millisecond
)

// A Transport carries the requests of one store. It keeps its connections, speaks
// HTTP/2 where it is offered and uses the proxy that the environment names. Only a
// request's context bounds the wait for its reply.
type Transport struct {
	next    roundTripper
	sockets *socketBudget
	queue   queue
	kept    keptConns
}

// roundTripper is an *http.Transport.
type roundTripper interface {
	http.RoundTripper
	CloseIdleConnections()
}

// NewTransport returns a transport that has no connections yet.
func NewTransport(opts Options) *Transport { return newTransport(opts, processSockets()) }

func newTransport(opts Options, sockets *socketBudget) *Transport {
	connections := min(cmp.Or(max(opts.Connections, 0), DefaultConnections), sockets.limit)
	next := PlainTransport(opts.TLS)
	t := &Transport{
		next:    next,
		sockets: sockets,
		queue:   queue{connections: connections},
		kept:    keptConns{waiting: map[*http.Request]net.Conn{}},
	}
	next.DialContext, next.MaxConnsPerHost, next.MaxIdleConnsPerHost = t.dial, connections, connections
	return t
}

// PlainTransport returns the transport that lies under a [Transport], for the odd
// request to another service. Nil trusts the system's authorities.
func PlainTransport(trust *tls.Config) *http.Transport {
	config := new(tls.Config)
	if trust != nil {
		config = trust.Clone()
	}
	config.ClientSessionCache = tls.NewLRUClientSessionCache(0)
	return &http.Transport{
		Proxy:                  http.ProxyFromEnvironment,
		DialContext:            (&net.Dialer{Timeout: dialTimeout}).DialContext,
		TLSClientConfig:        config,
		TLSHandshakeTimeout:    dialTimeout,
		ForceAttemptHTTP2:      true,
		IdleConnTimeout:        90 * time.Second,
		MaxResponseHeaderBytes: maxHeaderBytes,
		DisableCompression:     true, // blocks are ciphertext
		HTTP2:                  &http.HTTP2Config{MaxReadFrameSize: 1 << 20, SendPingTimeout: pingAfter, PingTimeout: pingTimeout},
	}
}

// Parallelism returns how many requests are of use at once, as things stand.
func (t *Transport) Parallelism() int { return t.queue.parallelism() }

// CloseIdleConnections closes the connections that no request is using.
func (t *Transport) CloseIdleConnections() { t.next.CloseIdleConnections() }

// RoundTrip implements http.RoundTripper. A request counts against the number of
// connections until its reply has been read or closed.
func (t *Transport) RoundTrip(req *http.Request) (*http.Response, error) {
	ctx, body := req.Context(), req.Body
	for resends := 0; ; resends++ {
		resp, err := t.send(req, body)
		if err != nil {
			return nil, err
		}
		pause, resend := t.pauseBeforeResend(req, resp, resends)
		if !resend {
			if err := decompress(resp); err != nil {
				resp.Body.Close()
				return nil, err
			}
			return resp, nil
		}
		Release(resp)
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(pause):
		}
		if req.GetBody != nil {
			body, err = req.GetBody()
			if err != nil {
				return nil, err
			}
		}
	}
}

// pauseBeforeResend reports whether and when to send a refused request again.
func (t *Transport) pauseBeforeResend(req *http.Request, resp *http.Response, resends int) (time.Duration, bool) {
	replayable := req.Body == nil || req.Body == http.NoBody || req.GetBody != nil
	if !isBusy(resp.StatusCode) || !replayable || resends == maxResends || !retry.MayResend(req.Context()) {
		return 0, false
	}
	pause := max(RetryAfter(resp.Header), min(resendPause<<resends, time.Second))
	return pause, retry.MayWait(req.Context(), pause) && t.queue.acceptedWithin(resendWithin)
}

var requestSeed = maphash.MakeSeed()

// send waits for the request's turn, and sends it once.
func (t *Transport) send(req *http.Request, body io.ReadCloser) (*http.Response, error) {
	ctx := req.Context()
	if err := t.queue.enter(ctx); err != nil {
		if body != nil {
			body.Close()
		}
		return nil, err
	}
	out := req.WithContext(t.kept.watch(req))
	out.Body = body
	if req.ContentLength > largeUpload {
		out.Body = uploadBody{body, ctx}
	}
	shareLocalConnections(out)
	sent := time.Now()
	resp, err := t.next.RoundTrip(out)
	wasKept := t.kept.forget(req)
	if err != nil {
		if timedOut(ctx) {
			t.CloseIdleConnections()
		}
		if timedOut(ctx) && wasKept {
			t.kept.closeAll()
		}
		t.queue.leave()
		return nil, err
	}
	identity := maphash.Comparable(requestSeed, [...]string{req.URL.Path, req.URL.RawQuery, req.Header.Get("Range")})
	t.queue.observe(ctx, answer{identity, sent, isBusy(resp.StatusCode)}, resp.ProtoMajor > 1)
	resp.Request = req
	resp.Body = t.admitted(ctx, resp.Body)
	return resp, nil
}

// An uploadBody keeps a large upload from timing out while its bytes go out.
type uploadBody struct {
	io.ReadCloser
	ctx context.Context
}

func (b uploadBody) Read(p []byte) (int, error) {
	retry.Extend(b.ctx)
	return b.ReadCloser.Read(p)
}

// shareLocalConnections sends a request for NAME.localhost on the connections to
// localhost. A local IPFS gateway redirects each block to a name of its own.
func shareLocalConnections(req *http.Request) {
	if local := withoutLocalSubdomain(req.URL.Host); local != req.URL.Host && req.URL.Scheme == "http" {
		target := *req.URL
		target.Host = local
		req.Host, req.URL = cmp.Or(req.Host, req.URL.Host), &target
	}
}

// An admittedBody gives up its request's place at its end, when it is closed, or
// when the context ends.
type admittedBody struct {
	io.ReadCloser
	leave     func()
	stopWatch func() bool
}

func (t *Transport) admitted(ctx context.Context, body io.ReadCloser) *admittedBody {
	leave := sync.OnceFunc(func() {
		if timedOut(ctx) {
			t.CloseIdleConnections()
		}
		t.queue.leave()
	})
	return &admittedBody{body, leave, context.AfterFunc(ctx, leave)}
}

func (b *admittedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil {
		b.leave()
	}
	return n, err
}

func (b *admittedBody) Close() error {
	defer b.leave()
	b.stopWatch()
	return b.ReadCloser.Close()
}
