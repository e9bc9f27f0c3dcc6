// Package ipfs keeps ERIS blocks as raw IPFS blocks.
//
// It reads and writes through the RPC API of a Kubo node, which pins what it is
// given, or reads through any gateway. The first use finds out which of the two
// a URL leads to.
package ipfs

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

// Options say how to reach a server. The zero value suits a local node.
type Options struct {
	// Token is sent as a bearer token, unless the URL has a user name.
	Token string
	// TLS says whom to trust; nil means the system's authorities.
	TLS *tls.Config
	// Connections bounds the connections to the server; 0 means 64.
	Connections int
}

// A Store is a Kubo node or a gateway.
type Store struct {
	name   string
	search time.Duration
	web    *endpoint
	// found holds the server's kind, or nil while that is unknown. Whoever takes
	// it out is the only one to probe, and puts back the result.
	found chan server
}

var _ store.Store = (*Store)(nil)

// A server is one of the two ways to reach IPFS.
type server interface {
	// open returns the successful reply that holds a block.
	open(ctx context.Context, ref eris.Reference, where scope) (*http.Response, error)
	has(ctx context.Context, refs []eris.Reference) ([]bool, error)
	put(ctx context.Context, blocks []eris.Block) error
}

// A scope is where a server may look for a block.
type scope int

const (
	ownDisk scope = iota
	wholeNetwork
)

// errSearchOver means that a search of the network was given up.
var errSearchOver = fmt.Errorf("%w: the search for a block timed out", eris.ErrUnreachable)

// Open returns the store at ipfs+http[s]://[USER:PASSWORD@]HOST[:PORT][/PATH],
// without contacting it. The query search=DURATION says how long the server may
// look on the network for a block that it lacks: 5 seconds unless given.
func Open(u *url.URL, opts Options) (*Store, error) {
	at, err := parseLocation(u)
	if err != nil {
		return nil, err
	}
	if !httpguts.ValidHeaderFieldValue(opts.Token) {
		return nil, errors.New("a token must be one line of text")
	}
	transport := webclient.NewTransport(webclient.Options{Connections: opts.Connections, TLS: opts.TLS})
	s := &Store{name: at.name, search: at.search, found: make(chan server, 1), web: &endpoint{
		base:      at.base,
		user:      u.User,
		token:     opts.Token,
		transport: transport,
		client:    webclient.NewClient(transport),
	}}
	s.found <- nil
	return s, nil
}

// Get reads the blocks in parallel, with one request each.
func (s *Store) Get(ctx context.Context, blocks []eris.Block) {
	if len(blocks) == 0 {
		return
	}
	srv, err := s.server(ctx)
	webclient.GetEach(blocks, s.Parallelism(), func(b *eris.Block) error {
		if err != nil {
			return err
		}
		return s.get(ctx, srv, b)
	})
}

// get lets the server search for a while. IPFS never concludes that a block does
// not exist, so after that it asks for what the server holds: the answer tells a
// missing block from a slow or dead server.
func (s *Store) get(ctx context.Context, srv server, b *eris.Block) error {
	search := s.search
	if deadline, ok := ctx.Deadline(); ok {
		search = min(search, time.Until(deadline)/5*4) // leave time for the second question
	}
	if search > 0 {
		searching, stop := context.WithCancel(ctx)
		defer stop()
		timer := time.AfterFunc(search, stop)
		resp, err := srv.open(searching, b.Ref, wholeNetwork)
		inTime := timer.Stop()
		if inTime && !errors.Is(err, errSearchOver) {
			return fill(ctx, b, resp, err)
		}
		if err == nil {
			resp.Body.Close()
		}
	}
	resp, err := srv.open(ctx, b.Ref, ownDisk) //nolint:bodyclose // fill closes it
	return fill(ctx, b, resp, err)
}

// Has reports which blocks a node has pinned, since it may drop any other at any
// time. Of a gateway it reports which blocks it holds without searching.
func (s *Store) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	if len(refs) == 0 {
		return nil, nil
	}
	srv, err := s.server(ctx)
	if err != nil {
		return nil, err
	}
	return srv.has(ctx, refs)
}

// Put adds and pins the blocks that a node lacks or has wrong. A gateway answers store.ErrReadOnly.
func (s *Store) Put(ctx context.Context, blocks []eris.Block) error {
	if len(blocks) == 0 {
		return nil
	}
	srv, err := s.server(ctx)
	if err != nil {
		return err
	}
	return srv.put(ctx, blocks)
}

// Parallelism implements store.Parallel.
func (s *Store) Parallelism() int { return s.web.transport.Parallelism() }

// Sync does nothing: Kubo flushes a block and its pin before it answers.
func (s *Store) Sync(context.Context) error { return nil }

// Close closes the store's idle connections.
func (s *Store) Close() error {
	s.web.client.CloseIdleConnections()
	return nil
}

// String returns the store's URL without credentials and options.
func (s *Store) String() string { return s.name }
