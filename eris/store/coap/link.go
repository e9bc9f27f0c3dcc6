package coap

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/message/pool"
	"github.com/plgd-dev/go-coap/v3/mux"
	"github.com/plgd-dev/go-coap/v3/net/blockwise"
	"github.com/plgd-dev/go-coap/v3/options"
	"github.com/plgd-dev/go-coap/v3/tcp"
	tcpclient "github.com/plgd-dev/go-coap/v3/tcp/client"
	"github.com/plgd-dev/go-coap/v3/udp"
	udpclient "github.com/plgd-dev/go-coap/v3/udp/client"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/coapwire"
)

const (
	// maxExchanges is when a UDP socket is replaced. Message IDs have 16 bits,
	// and for four minutes a server takes one that comes again for a repeat. The
	// rest is room for a block in the smallest pieces.
	maxExchanges = 1<<16 - 2*coapwire.MaxBlock/16

	ackTimeout      = 2 * time.Second // CoAP's default
	retransmitCheck = 250 * time.Millisecond
	greetingWait    = 5 * time.Second
)

// A link is a connection that carries one block at a time, and so has one
// request outstanding.
type link struct {
	store     *Store
	conn      mux.Conn // nil before the first use
	exchanges int
	firstID   int32                 // of the messages on conn
	turn      uint32                // the store's, when conn was made
	fault     atomic.Pointer[error] // what the library last reported
}

func (l *link) connect(ctx context.Context) error {
	s := l.store
	if ctx.Err() != nil || s.open.Err() != nil {
		return unreachable(ctx, net.ErrClosed)
	}
	if l.conn != nil {
		if l.conn.Context().Err() == nil && (s.network == "tcp" || l.exchanges < maxExchanges) {
			return nil
		}
		defer l.conn.Close() // only afterwards, so that the new socket gets another port
	}
	socket, err := l.dial(ctx)
	if err != nil {
		return unreachable(ctx, err)
	}
	l.fault.Store(nil)
	conn, err := l.start(socket)
	if err != nil {
		return unreachable(ctx, errors.Join(err, socket.Close()))
	}
	stop := context.AfterFunc(s.open, func() { _ = conn.Close() })
	context.AfterFunc(conn.Context(), func() { stop() })
	l.conn, l.exchanges, l.firstID = conn, 0, message.RandMID()
	return nil
}

// dial opens a socket. TCP tries each of a host's addresses by itself. On UDP only
// a failed request shows that nothing listens at one, so they are taken in turn.
func (l *link) dial(ctx context.Context) (net.Conn, error) {
	s, dialer := l.store, new(net.Dialer)
	if s.network == "tcp" {
		return dialer.DialContext(ctx, s.network, net.JoinHostPort(s.host, s.port))
	}
	addresses, err := s.lookUp(ctx, s.host)
	if err != nil {
		return nil, err
	}
	l.turn = s.turn.Load()
	address := addresses[l.turn%uint32(len(addresses))]
	socket, err := dialer.DialContext(ctx, s.network, net.JoinHostPort(address, s.port))
	if err != nil {
		l.passTurn(ctx)
	}
	return socket, err
}

// passTurn moves the store on to the host's next address, once however many links
// failed at this one. A cancelled call does not count as a failure.
func (l *link) passTurn(ctx context.Context) {
	if !errors.Is(ctx.Err(), context.Canceled) {
		l.store.turn.CompareAndSwap(l.turn, l.turn+1)
	}
}

func (l *link) start(socket net.Conn) (mux.Conn, error) {
	var (
		report    = options.WithErrors(func(err error) { l.fault.Store(&err) })
		whole     = options.WithBlockwise(false, coapwire.LargestPiece, 0)
		limit     = options.WithMaxMessageSize(coapwire.MaxMessage)
		ownSocket = options.WithCloseSocket()
	)
	if datagrams, ok := socket.(*net.UDPConn); ok {
		return udp.Client(datagrams, report, whole, limit, ownSocket, datagramRules{l},
			options.WithPeriodicRunner(coapwire.Every(retransmitCheck))), nil
	}
	conn, err := tcp.Client(socket, report, whole, limit, ownSocket, greeting{l.store})
	if err != nil {
		return nil, err
	}
	return conn, coapwire.Greet(conn)
}

// datagramRules is the option that keeps a UDP request from waiting for an answer
// that will not come. The library would drop a reply over 1,472 bytes, and go on
// waiting after a Reset or its last retransmission.
type datagramRules struct{ link *link }

var (
	errReset  = errors.New("the server rejected the request with a Reset")
	errSilent = errors.New("the server did not acknowledge the request, however often it was sent")
)

func (d datagramRules) UDPClientApply(c *udpclient.Config) {
	c.MTU = uint16(coapwire.MaxMessage)
	c.TransmissionAcknowledgeTimeout = d.link.store.ackTimeout
	ctx, giveUp := context.WithCancel(c.Ctx)
	report := c.Errors
	c.Ctx, c.Errors = ctx, func(err error) {
		if !errors.Is(err, context.DeadlineExceeded) {
			report(err)
			return
		}
		report(errSilent)
		giveUp()
	}
	c.RequestMonitor = func(_ *udpclient.Conn, m *pool.Message) (bool, error) {
		if m.Type() != message.Reset {
			return false, nil
		}
		d.link.fault.Store(&errReset)
		return true, errReset
	}
}

// greeting is the option that leaves both greetings of a TCP connection to us.
type greeting struct{ store *Store }

func (g greeting) TCPClientApply(c *tcpclient.Config) {
	c.DisableTCPSignalMessageCSM = true
	c.ConnectionCacheSize = uint16(coapwire.MaxMessage)
	c.RequestMonitor = func(_ *tcpclient.Conn, m *pool.Message) (bool, error) {
		if size, asks := coapwire.AsksForPieces(m); asks {
			g.store.pieceSize.Store(&size)
		}
		g.store.markGreeted()
		return false, nil
	}
}

// needsPieces returns the largest piece that the server takes, and whether it takes
// nothing longer. On TCP that is not known before its greeting (RFC 8323, section 5.3.1).
func (l *link) needsPieces(ctx context.Context) (blockwise.SZX, bool) {
	s := l.store
	if s.network == "udp" {
		return coapwire.LargestPiece, true
	}
	select {
	case <-s.greeted.Done():
	case <-time.After(greetingWait):
		s.markGreeted() // it sends none
	case <-ctx.Done():
	case <-l.conn.Context().Done():
	}
	if size := s.pieceSize.Load(); size != nil {
		return *size, true
	}
	return coapwire.LargestPiece, false
}

// exchange sends one request, which fill completes, and returns the answer.
func (l *link) exchange(ctx context.Context, method codes.Code, fill func(*pool.Message)) (answer, error) {
	conn := l.conn
	request := conn.AcquireMessage(ctx)
	defer conn.ReleaseMessage(request)
	token, err := message.GetToken()
	if err != nil {
		return answer{}, err
	}
	request.SetToken(token)
	// The library's own IDs leap when answers come separately, and repeat too soon.
	request.SetMessageID((l.firstID + int32(l.exchanges)) & math.MaxUint16)
	request.SetCode(method)
	if _, err := netip.ParseAddr(l.store.host); err != nil {
		request.SetOptionString(message.URIHost, l.store.host)
	}
	for _, segment := range l.store.path {
		request.AddOptionString(message.URIPath, segment)
	}
	fill(request)

	l.exchanges++
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })() // nothing else ends a stalled write
	response, err := conn.Do(request)
	if err != nil {
		return answer{}, l.fail(ctx, err)
	}
	defer conn.ReleaseMessage(response)
	return readAnswer(method, response)
}

// fail ends the connection, and explains err. The library's error must not be
// wrapped: it reports a lost connection as a cancelled context.
func (l *link) fail(ctx context.Context, err error) error {
	_ = l.conn.Close()
	l.passTurn(ctx)
	if errors.Is(err, context.Canceled) {
		err = fmt.Errorf("the connection was refused or closed; is a CoAP server on %s %s?", l.store.network, l.conn.RemoteAddr())
	}
	if fault := l.fault.Load(); fault != nil {
		err = *fault
	}
	return unreachable(ctx, errors.New(err.Error()))
}

func unreachable(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return fmt.Errorf("%w: %w", eris.ErrUnreachable, err)
}
