package storeset

import (
	"context"
	"fmt"
	"net/url"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/s3"
)

func openS3(_ context.Context, u *url.URL, o Options) (store.Store, error) {
	if o.TokenFile != "" {
		return nil, fmt.Errorf("%w: S3 takes no token-file=; set AWS_SESSION_TOKEN, or use a profile", ErrBadSpec)
	}
	trust, err := o.tlsConfig()
	if err != nil {
		return nil, err
	}
	s, err := s3.Open(u, s3.Options{TLS: trust, Connections: o.Connections, Timeout: o.Timeout})
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadSpec, err)
	}
	return s, nil
}
