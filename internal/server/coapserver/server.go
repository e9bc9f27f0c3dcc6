// Package coapserver offers blocks by the ERIS CoAP protocol, on UDP and TCP.
//
// A client reads a block with a GET whose query is its reference, and writes one with
// a PUT. A block that does not fit in one message travels in pieces (RFC 7959), so the
// server keeps a bounded number of blocks that are being sent or received. On UDP any
// request may arrive twice, and the repeat gets the same answer. Nothing is
// authenticated: an upload is stored under its own hash, so it can displace no other block.
package coapserver

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/message/pool"
	coapnet "github.com/plgd-dev/go-coap/v3/net"
	"github.com/plgd-dev/go-coap/v3/net/blockwise"
	"github.com/plgd-dev/go-coap/v3/net/responsewriter"
	"github.com/plgd-dev/go-coap/v3/options"
	"github.com/plgd-dev/go-coap/v3/options/config"
	tcpclient "github.com/plgd-dev/go-coap/v3/tcp/client"
	tcpserver "github.com/plgd-dev/go-coap/v3/tcp/server"
	udpclient "github.com/plgd-dev/go-coap/v3/udp/client"
	udpserver "github.com/plgd-dev/go-coap/v3/udp/server"
	"golang.org/x/sync/errgroup"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/coapwire"
)

const (
	maxPeers = 4096 // on each transport
	// A peer that is silent for this long is forgotten, which on UDP costs it nothing.
	udpIdle = 10 * time.Second
	tcpIdle = 2 * time.Minute

	portAttempts = 20
)

// Options say what a Server offers.
type Options struct {
	// Blocks gives the blocks, which are checked before they are sent.
	Blocks eris.Getter
	// Uploads stores blocks durably. If it is nil, the server is read-only.
	Uploads eris.Putter
	// Log, which may be nil, is told when Blocks or Uploads fails.
	Log *slog.Logger
}

// A Server has one port, on both UDP and TCP.
type Server struct {
	handler *handler
	udp     *coapnet.UDPConn
	tcp     *coapnet.TCPListener
}

// Listen binds HOST:PORT. The port 0 is any that is free.
func Listen(address string, o Options) (*Server, error) {
	for attempt := 1; ; attempt++ {
		tcp, err := coapnet.NewTCPListener("tcp", address)
		if err != nil {
			return nil, err
		}
		udp, err := coapnet.NewListenUDP("udp", tcp.Addr().String(), coapnet.WithErrors(ignore))
		if err == nil {
			return &Server{newHandler(o), udp, tcp}, nil
		}
		err = errors.Join(err, tcp.Close())
		if attempt == portAttempts || !strings.HasSuffix(address, ":0") {
			return nil, err
		}
	}
}

// ignore takes the library's reports, which are of peers that misbehave or leave.
func ignore(error) {}

// Addr returns the address that is bound.
func (s *Server) Addr() net.Addr { return s.tcp.Addr() }

// Serve answers requests until ctx ends, and then releases the port.
func (s *Server) Serve(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	udp, tcp := s.udpServer(ctx), s.tcpServer(ctx)
	group.Go(func() error { return udp.Serve(s.udp) })
	group.Go(func() error { return tcp.Serve(s.tcp) })
	<-ctx.Done()
	_, _ = s.udp.Close(), s.tcp.Close() // this ends both calls above
	return group.Wait()
}

func (s *Server) udpServer(ctx context.Context) *udpserver.Server {
	var peers peerLimit
	return udpserver.New(
		options.WithContext(ctx),
		options.WithErrors(ignore),
		options.WithBlockwise(false, coapwire.LargestPiece, 0),
		options.WithMaxMessageSize(coapwire.MaxMessage),
		options.WithInactivityMonitor(udpIdle, func(c *udpclient.Conn) { _ = c.Close() }),
		options.WithOnNewConn(func(c *udpclient.Conn) { peers.admit(c.Context(), c.Close) }),
		// The library would keep every response for four minutes, in case its
		// request is repeated. Ours can be answered again, or are in handler.taken.
		options.WithProcessReceivedMessageFunc(func(m *pool.Message, c *udpclient.Conn, _ config.HandlerFunc[*udpclient.Conn]) {
			c.ProcessReceivedMessageWithHandler(m, s.serveDatagram)
		}),
	)
}

func (s *Server) serveDatagram(w *responsewriter.ResponseWriter[*udpclient.Conn], m *pool.Message) {
	response, conn := w.Message(), w.Conn()
	if !isRequest(m) || m.Type() != message.Confirmable && m.Type() != message.NonConfirmable {
		response.SetModified(false)
		return
	}
	s.handler.serve(request{m, "udp " + conn.RemoteAddr().String(), true, coapwire.LargestPiece}, response)
	if m.Type() == message.Confirmable {
		response.SetType(message.Acknowledgement)
		response.SetMessageID(m.MessageID())
	} else {
		response.SetType(message.NonConfirmable)
		response.SetMessageID(conn.GetMessageID())
	}
}

// needsPieces is a key in the context of a TCP connection, for the size of piece.
type needsPieces struct{}

func (s *Server) tcpServer(ctx context.Context) *tcpserver.Server {
	var peers peerLimit
	return tcpserver.New(
		options.WithContext(ctx),
		options.WithErrors(ignore),
		options.WithBlockwise(false, coapwire.LargestPiece, 0),
		options.WithMaxMessageSize(coapwire.MaxMessage),
		options.WithConnectionCacheSize(8<<10),
		options.WithInactivityMonitor(tcpIdle, func(c *tcpclient.Conn) { _ = c.Close() }),
		options.WithDisableTCPSignalMessageCSM(),
		options.WithOnNewConn(func(c *tcpclient.Conn) {
			peers.admit(c.Context(), c.Close)
			_ = coapwire.Greet(c) // a broken connection also fails its first read
		}),
		options.WithRequestMonitor(func(c *tcpclient.Conn, m *pool.Message) (bool, error) {
			if size, asks := coapwire.AsksForPieces(m); asks && c.Context().Value(needsPieces{}) == nil {
				c.SetContextValue(needsPieces{}, size)
			}
			return false, nil
		}),
		options.WithHandlerFunc(s.serveStream),
	)
}

func (s *Server) serveStream(w *responsewriter.ResponseWriter[*tcpclient.Conn], m *pool.Message) {
	if conn := w.Conn(); isRequest(m) {
		size, needed := conn.Context().Value(needsPieces{}).(blockwise.SZX)
		if !needed {
			size = coapwire.LargestPiece
		}
		s.handler.serve(request{m, "tcp " + conn.RemoteAddr().String(), needed, size}, w.Message())
	}
}

func isRequest(m *pool.Message) bool { return m.Code() >= codes.GET && m.Code()>>5 == 0 }

// A peerLimit counts the peers of one transport.
type peerLimit struct{ peers atomic.Int32 }

// admit counts a peer while ctx lasts, or turns it away if there are too many.
func (l *peerLimit) admit(ctx context.Context, turnAway func() error) {
	context.AfterFunc(ctx, func() { l.peers.Add(-1) })
	if l.peers.Add(1) > maxPeers {
		_ = turnAway()
	}
}
