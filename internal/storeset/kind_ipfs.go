package storeset

import (
	"context"
	"fmt"
	"net/url"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/ipfs"
)

func openIPFS(_ context.Context, u *url.URL, o Options) (store.Store, error) {
	token, err := o.token()
	if err != nil {
		return nil, err
	}
	trust, err := o.tlsConfig()
	if err != nil {
		return nil, err
	}
	s, err := ipfs.Open(u, ipfs.Options{Token: token, TLS: trust, Connections: o.Connections})
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadSpec, err)
	}
	return s, nil
}
