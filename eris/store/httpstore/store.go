// Package httpstore keeps blocks on a web server: one that speaks the ERIS HTTP
// protocol, or any that serves a copy of a directory store.
//
// The first read asks for its block in every known form at once, and later ones
// use the form that gave a sound block. A server that announces batch requests,
// as erisfs serve does, gets those instead.
package httpstore

import (
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"

	"golang.org/x/net/http/httpguts"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

// Store is a store on a web server.
type Store struct {
	base          string // without credentials or a final slash
	authorization string
	client        *http.Client
	transport     *webclient.Transport

	// What replies have shown of the server.
	form      atomic.Uint32 // the form that last gave a sound block
	announced atomic.Bool   // it announces batch requests
	byPath    atomic.Bool   // it announces that it answers in the sharded form
	noBatches atomic.Bool   // something in between refuses them
	keepsPuts atomic.Bool   // it gave back a block that was put singly
	noQueries atomic.Bool   // it refuses a query on the path of a file
	misses    misses

	session *session
}

var _ store.Store = (*Store)(nil)

// Options say how to reach a store. The zero value suits a public one.
type Options struct {
	// Token is sent as a bearer token, unless the URL has a user name.
	Token string
	// TLS says whom to trust; nil means the system's authorities.
	TLS *tls.Config
	// Connections bounds the connections to one host; 0 means 64.
	Connections int
	// SameHost refuses redirects to another host or port.
	SameHost bool
}

// Open returns the store at http[s]://[USER:PASSWORD@]HOST[:PORT][/PATH],
// without contacting it.
func Open(rawURL string, opts Options) (*Store, error) {
	u, err := url.Parse(rawURL)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.RawQuery != "" || u.Fragment != "" {
		// Whatever is wrong with it, it may hold a password.
		return nil, errors.New("a web store's URL is http[s]://[USER:PASSWORD@]HOST[:PORT][/PATH], with no query; in a password write / ? # % as %2F %3F %23 %25")
	}
	if !httpguts.ValidHeaderFieldValue(opts.Token) {
		return nil, errors.New("a token must be one line of text")
	}
	transport := webclient.NewTransport(webclient.Options{Connections: opts.Connections, TLS: opts.TLS})
	client := webclient.NewClient(transport)
	if opts.SameHost {
		webclient.KeepToHost(client)
	}
	return &Store{
		base:          u.Scheme + "://" + u.Host + strings.TrimRight(u.EscapedPath(), "/"),
		authorization: authorization(u.User, opts.Token),
		client:        client,
		transport:     transport,
		session:       newSession(),
	}, nil
}

// authorization returns the value of the header of that name, if any.
func authorization(user *url.Userinfo, token string) string {
	switch {
	case user != nil:
		password, _ := user.Password()
		return "Basic " + base64.StdEncoding.EncodeToString([]byte(user.Username()+":"+password))
	case token != "":
		return "Bearer " + token
	}
	return ""
}

// BatchSize implements store.Batcher.
func (s *Store) BatchSize() int {
	if s.takesBatches() {
		return blockwire.MaxBlocks
	}
	return 1
}

// Parallelism implements store.Parallel.
func (s *Store) Parallelism() int { return s.transport.Parallelism() }

// Sync returns once the server has made durable all that was put. With a server
// that takes no batches, it relies on the replies to the uploads.
func (s *Store) Sync(ctx context.Context) error { return s.syncSession(ctx) }

// Close ends the upload session, if there is one, and closes the connections.
func (s *Store) Close() error {
	s.endSession()
	s.client.CloseIdleConnections()
	return nil
}

// String returns the store's URL without credentials.
func (s *Store) String() string { return s.base }
