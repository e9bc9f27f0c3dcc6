// Package s3 keeps ERIS blocks in object storage that speaks Amazon's S3 API.
//
// Each block is one object, named by its reference, as other ERIS tools expect.
// Credentials come from the variables and files that AWS's own tools read, and
// are read again when they change. Without any, requests are anonymous.
package s3

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/url"
	"os"
	"sync"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/files/textfile"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

const (
	defaultRegion  = "us-east-1"
	defaultTimeout = 30 * time.Second
	maxCABundle    = 16 << 20
)

// Options are the settings that a URL does not hold.
type Options struct {
	// TLS says whom to trust; nil means AWS_CA_BUNDLE or the profile's ca_bundle,
	// or else the system's authorities.
	TLS *tls.Config
	// Connections bounds the connections to the server; 0 means 64.
	Connections int
	// Timeout is how long to keep trying for credentials, a record, a page of a
	// listing or a deletion; 0 means 30 seconds. Calls for blocks are bounded
	// only by their context. Get makes one attempt, and Has and Put a few for each block.
	Timeout time.Duration
}

// A Store is a bucket, or the part of one below a prefix.
type Store struct {
	at          location
	timeout     time.Duration
	connections int
	transport   *webclient.Transport
	keyring     *keyring

	mu          sync.Mutex // guards the fields below
	region      string
	session     *session
	conditional bool // the server was seen to honour If-None-Match
}

var (
	_ store.Store     = (*Store)(nil)
	_ store.Recorder  = (*Store)(nil)
	_ store.Collector = (*Store)(nil)
)

// Open returns the store at s3://ENDPOINT/BUCKET/PREFIX, or s3+http://… for a
// server without TLS, or s3://BUCKET.ENDPOINT/PREFIX at Amazon and some other
// providers. It makes no request. The URL's query may hold region=,
// profile=, credentials=instance|none and addressing=path|virtual.
func Open(u *url.URL, opts Options) (*Store, error) {
	at, err := parseLocation(u)
	if err != nil {
		return nil, err
	}
	s := &Store{at: at, timeout: cmp.Or(opts.Timeout, defaultTimeout), connections: cmp.Or(opts.Connections, webclient.DefaultConnections)}
	user := findProfile(at.profile)
	// A broken profile is reported later, if keys are needed from it.
	settings, _ := user.settings(context.Background())
	s.region = cmp.Or(at.region, os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"), settings.Region, defaultRegion)
	bundle := absolute(cmp.Or(os.Getenv("AWS_CA_BUNDLE"), settings.CustomCABundle))
	if opts.TLS == nil && at.secure && bundle != "" {
		opts.TLS, err = trusting(bundle)
		if err != nil {
			return nil, err
		}
	}
	s.transport = webclient.NewTransport(webclient.Options{Connections: s.connections, TLS: opts.TLS})
	keys := profileKeys{profile: user, allowMetadata: at.keys == fromInstance, tls: opts.TLS, caBundle: bundle}
	s.keyring, err = newKeyring(at, keys, s.timeout)
	if err != nil {
		return nil, err
	}
	// Making a client checks the endpoint's name.
	if _, err := s.sessionFor(credentials.Value{}); err != nil {
		return nil, err
	}
	return s, nil
}

// trusting returns settings that trust only a bundle's authorities, as AWS's tools do.
func trusting(bundle string) (*tls.Config, error) {
	pem, err := textfile.Read(bundle, maxCABundle)
	if err != nil {
		return nil, fmt.Errorf("AWS CA bundle: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM([]byte(pem)) {
		return nil, fmt.Errorf("AWS CA bundle: %s holds no certificate in PEM form", bundle)
	}
	return &tls.Config{RootCAs: roots}, nil
}

// Parallelism implements store.Parallel.
func (s *Store) Parallelism() int { return s.transport.Parallelism() }

// Sync does nothing: an object is durable once its upload is answered.
func (s *Store) Sync(context.Context) error { return nil }

// Close closes the store's idle connections.
func (s *Store) Close() error {
	s.transport.CloseIdleConnections()
	return nil
}

// String returns the store's URL without its options.
func (s *Store) String() string { return s.at.name }

// A session signs with one set of keys for one region. Since the client is
// always told a region, it never spends a request on asking for one.
type session struct {
	client minio.Core
	keys   credentials.Value
	region string
}

func (s *Store) sessionFor(keys credentials.Value) (*session, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.session != nil && sameKeys(s.session.keys, keys) && s.session.region == s.region {
		return s.session, nil
	}
	client, err := s.at.client(keys, s.region, s.transport)
	if err != nil {
		return nil, err
	}
	s.session = &session{client: minio.Core{Client: client}, keys: keys, region: s.region}
	return s.session, nil
}
