package storeset

import (
	"context"
	"fmt"
	"net/url"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/httpstore"
)

func openHTTP(_ context.Context, u *url.URL, o Options) (store.Store, error) {
	sameHost := u.RawQuery == sameHostOption
	if sameHost {
		u.RawQuery = ""
	}
	if u.RawQuery != "" {
		return nil, fmt.Errorf("%w: the only options of a web store are token-file, ca-file, connections and %s", ErrBadSpec, sameHostOption)
	}
	token, err := o.token()
	if err != nil {
		return nil, err
	}
	trust, err := o.tlsConfig()
	if err != nil {
		return nil, err
	}
	return httpstore.Open(u.String(), httpstore.Options{Token: token, TLS: trust, Connections: o.Connections, SameHost: sameHost})
}
