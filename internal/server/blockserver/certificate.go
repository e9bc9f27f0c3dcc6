package blockserver

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/erisfs/erisfs/internal/files/textfile"
)

// reloadEvery is how soon a renewed certificate is picked up.
const reloadEvery = time.Minute

const maxPEMFile = 1 << 20

// LoadTLS returns a configuration that presents the certificate in a pair of PEM
// files, and follows them when it is renewed.
func LoadTLS(certFile, keyFile string, log *slog.Logger) (*tls.Config, error) {
	c := &certificate{certFile: certFile, keyFile: keyFile, log: log}
	if err := c.load(); err != nil {
		return nil, err
	}
	return &tls.Config{GetCertificate: c.get}, nil
}

type certificate struct {
	certFile, keyFile string
	log               *slog.Logger

	mu      sync.Mutex // guards the rest
	current *tls.Certificate
	tried   time.Time
}

func (c *certificate) load() error {
	c.tried = time.Now()
	loaded, err := loadKeyPair(c.certFile, c.keyFile)
	if err != nil {
		return fmt.Errorf("loading the certificate %s with the key %s: %w", c.certFile, c.keyFile, err)
	}
	c.current = &loaded
	return nil
}

func loadKeyPair(certFile, keyFile string) (tls.Certificate, error) {
	cert, err := textfile.Read(certFile, maxPEMFile)
	if err != nil {
		return tls.Certificate{}, err
	}
	key, err := textfile.Read(keyFile, maxPEMFile)
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair([]byte(cert), []byte(key))
}

func (c *certificate) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.tried) >= reloadEvery {
		if err := c.load(); err != nil {
			c.log.Warn("keeping the previous certificate", "error", err)
		}
	}
	return c.current, nil
}
