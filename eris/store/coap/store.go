// Package coap is a client of the ERIS CoAP protocol, over UDP and TCP.
//
// A block is read by GET PATH/blocks with its reference as the query, and
// written by PUT PATH/blocks. A block that does not fit in one message travels
// in pieces (RFC 7959). Neither transport is encrypted or authenticated, and
// the blocks need neither.
package coap

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/plgd-dev/go-coap/v3/net/blockwise"
	"golang.org/x/sync/errgroup"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/wire/coapwire"
)

const (
	// maxConnections is low because CoAP servers are often small.
	maxConnections = 16
	// maxPath keeps a request with a piece within one datagram.
	maxPath = 128
)

// Options are the settings of a Store. The zero value is the defaults.
type Options struct {
	// Connections bounds the blocks in transit, each of which has a connection
	// to itself. The default, and the most, is 16.
	Connections int
}

// Store is a CoAP server as a [store.Store].
type Store struct {
	name       string
	network    string
	host, port string
	path       []string // of the blocks resource
	lookUp     func(ctx context.Context, host string) ([]string, error)
	ackTimeout time.Duration // before the first retransmission

	turn        atomic.Uint32 // which of the host's addresses UDP uses
	idle        chan *link
	pieceSize   atomic.Pointer[blockwise.SZX] // set if a TCP server's greeting asked for pieces
	greeted     context.Context               // ends with the first greeting
	markGreeted context.CancelFunc
	open        context.Context
	stop        context.CancelFunc
}

var _ store.Store = (*Store)(nil)

// Open returns the store at coap://HOST[:PORT][/PATH] or coap+tcp://…, without
// contacting it. The default port is 5683, and the default path .well-known/eris.
func Open(u *url.URL, o Options) (*Store, error) {
	network := map[string]string{"coap": "udp", "coap+tcp": "tcp"}[u.Scheme]
	path := strings.Trim(cmp.Or(strings.Trim(u.Path, "/"), coapwire.DefaultPath), "/")
	switch {
	case network == "" || u.Hostname() == "":
		return nil, errors.New("a CoAP store is coap://HOST[:PORT][/PATH] or coap+tcp://HOST[:PORT][/PATH]")
	case u.User != nil || u.RawQuery != "":
		return nil, errors.New("a CoAP store takes neither credentials nor a query; remove them from its URL")
	case len(path) > maxPath:
		return nil, fmt.Errorf("the path of a CoAP store has at most %d bytes", maxPath)
	}
	connections := maxConnections
	if o.Connections > 0 {
		connections = min(o.Connections, maxConnections)
	}
	s := &Store{
		name:       (&url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}).String(),
		network:    network,
		host:       u.Hostname(),
		port:       cmp.Or(u.Port(), coapwire.DefaultPort),
		lookUp:     net.DefaultResolver.LookupHost,
		ackTimeout: ackTimeout,
		path:       append(strings.Split(path, "/"), coapwire.Blocks),
		idle:       make(chan *link, connections),
	}
	s.greeted, s.markGreeted = context.WithCancel(context.Background())
	s.open, s.stop = context.WithCancel(context.Background())
	for range connections {
		s.idle <- &link{store: s}
	}
	return s, nil
}

// Get implements [eris.Getter].
func (s *Store) Get(ctx context.Context, blocks []eris.Block) {
	var group errgroup.Group
	group.SetLimit(cap(s.idle))
	for i := range blocks {
		b := &blocks[i]
		group.Go(func() error {
			b.Err = s.use(ctx, func(l *link) error { return l.get(ctx, b) })
			return nil
		})
	}
	_ = group.Wait() // each block has its own error
}

// Put implements [eris.Putter].
func (s *Store) Put(ctx context.Context, blocks []eris.Block) error {
	return s.each(ctx, len(blocks), func(ctx context.Context, l *link, i int) error {
		return l.put(ctx, blocks[i])
	})
}

// Has implements [store.Store], by asking for the first 16 bytes of each block.
func (s *Store) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	has := make([]bool, len(refs))
	err := s.each(ctx, len(refs), func(ctx context.Context, l *link, i int) (err error) {
		has[i], err = l.has(ctx, refs[i])
		return err
	})
	if err != nil {
		return nil, err
	}
	return has, nil
}

// each runs n transfers, and stops at the first that fails.
func (s *Store) each(ctx context.Context, n int, transfer func(context.Context, *link, int) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(cap(s.idle))
	for i := range n {
		group.Go(func() error {
			return s.use(ctx, func(l *link) error { return transfer(ctx, l, i) })
		})
	}
	return group.Wait()
}

// use lends a connected link to one transfer.
func (s *Store) use(ctx context.Context, transfer func(*link) error) error {
	select {
	case l := <-s.idle:
		defer func() { s.idle <- l }()
		if err := l.connect(ctx); err != nil {
			return err
		}
		return transfer(l)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Sync does nothing: a server answers a PUT once it has stored the block.
func (s *Store) Sync(context.Context) error { return nil }

// Close ends the store's connections.
func (s *Store) Close() error {
	s.stop()
	return nil
}

// String returns the store's URL.
func (s *Store) String() string { return s.name }
