package storeset

import (
	"context"
	"fmt"
	"net/url"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/coap"
)

func openCoAP(_ context.Context, u *url.URL, o Options) (store.Store, error) {
	s, err := coap.Open(u, coap.Options{Connections: o.Connections})
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadSpec, err)
	}
	return s, nil
}
