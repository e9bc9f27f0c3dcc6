package storeset

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/url"
	"os"
	"strconv"
	"strings"

	"github.com/erisfs/erisfs/internal/config"
	"github.com/erisfs/erisfs/internal/files/textfile"
)

// Options that any store's URL may carry. They are not sent.
const (
	tokenOption       = "token-file"
	caOption          = "ca-file"
	connectionsOption = "connections"
)

const (
	maxTokenFile = 16 << 10
	maxCAFile    = 16 << 20
)

// forStore moves a URL's own options into the Options for that store.
func (o Options) forStore(given *url.URL) (*url.URL, Options, error) {
	if err := o.checkTokenHosts(given); err != nil {
		return nil, o, err
	}
	if !o.getsToken(given) {
		o.TokenFile = ""
	}
	u, query := *given, given.Query()
	take := func(option string) (string, bool) {
		value, has := query.Get(option), query.Has(option)
		if has {
			query.Del(option)
			u.RawQuery = query.Encode()
		}
		return value, has
	}
	if path, has := take(tokenOption); has {
		o.TokenFile = path
	}
	if path, has := take(caOption); has {
		o.CAFile = path
	}
	if text, has := take(connectionsOption); has {
		var err error
		if o.Connections, err = strconv.Atoi(text); err != nil || o.Connections < 1 || o.Connections > config.MaxConnections {
			return nil, o, fmt.Errorf("%w: connections= takes a number from 1 to %d", ErrBadSpec, config.MaxConnections)
		}
	}
	return &u, o, nil
}

// takesSharedToken reports whether --token-file applies to a store.
func takesSharedToken(u *url.URL) bool {
	return u != nil && strings.Contains(u.Scheme, "http") && !strings.HasPrefix(u.Scheme, "s3") &&
		u.User == nil && !u.Query().Has(tokenOption)
}

// checkTokenHosts keeps --token-file from going to more than one host.
func (o Options) checkTokenHosts(u *url.URL) error {
	if o.TokenFile == "" || !o.getsToken(u) {
		return nil
	}
	for _, spec := range o.URLs {
		if other, err := parse(spec, ""); err == nil && o.getsToken(other.url) && other.url.Host != u.Host {
			return fmt.Errorf("%w: --token-file would send one token to both %s and %s; instead add ?token-file=FILE to each URL that needs it",
				ErrBadSpec, u.Host, other.url.Host)
		}
	}
	return nil
}

// token returns the bearer token, or "" if there is none.
func (o Options) token() (string, error) {
	if o.TokenFile == "" {
		return "", nil
	}
	text, err := textfile.Read(o.TokenFile, maxTokenFile)
	if err != nil {
		return "", fmt.Errorf("reading the token: %w", err)
	}
	token := strings.TrimSpace(text)
	if token == "" || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf("%s must hold the token alone: one word of printable ASCII", o.TokenFile)
	}
	return token, nil
}

// tlsConfig trusts CAFile beside the system's authorities. It returns nil if
// there is no such file.
func (o Options) tlsConfig() (*tls.Config, error) {
	if o.CAFile == "" {
		return nil, nil
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	file, err := os.Open(o.CAFile)
	if err != nil {
		return nil, fmt.Errorf("reading certificates: %w", err)
	}
	defer file.Close()
	raw, err := textfile.ReadBytes(file, maxCAFile)
	if err != nil {
		return nil, fmt.Errorf("reading certificates from %s: %w", o.CAFile, err)
	}
	if der, err := x509.ParseCertificate(raw); err == nil {
		roots.AddCert(der)
	} else if text, err := textfile.Decode(raw); err != nil || !roots.AppendCertsFromPEM([]byte(text)) {
		return nil, fmt.Errorf("%s holds no certificate in PEM or DER form", o.CAFile)
	}
	return &tls.Config{RootCAs: roots}, nil
}
