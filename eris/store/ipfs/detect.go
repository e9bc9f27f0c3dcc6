package ipfs

import (
	"context"
	"errors"
	"fmt"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// server returns the kind of server that the store's URL leads to. A failure to
// find out is not remembered.
func (s *Store) server(ctx context.Context) (srv server, err error) {
	select {
	case srv = <-s.found:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if srv == nil {
		srv, err = detect(ctx, s.web)
	}
	s.found <- srv
	return srv, err
}

// detect asks for the empty block in both ways. The RPC API goes first, since
// it can do more.
func detect(ctx context.Context, web *endpoint) (server, error) {
	asNode := node{web}.probe(ctx)
	if asNode == nil {
		return node{web}, nil
	}
	if ctx.Err() != nil || errors.Is(asNode, eris.ErrUnreachable) {
		return nil, asNode
	}
	asGateway := gateway{web}.probe(ctx)
	switch {
	case asGateway == nil:
		return gateway{web}, nil
	case ctx.Err() != nil || errors.Is(asGateway, eris.ErrUnreachable):
		return nil, asGateway
	case errors.Is(asNode, store.ErrDenied) || errors.Is(asGateway, store.ErrDenied):
		return nil, fmt.Errorf("%w: %w; give the right --token-file, or USER:PASSWORD@ in the URL: %w",
			eris.ErrUnreachable, store.ErrDenied, store.ErrMisconfigured)
	}
	return nil, fmt.Errorf("%w: it is neither Kubo's RPC API (usually on port 5001) nor a gateway that serves raw blocks (8080): %w",
		eris.ErrUnreachable, store.ErrMisconfigured)
}

// errOtherKind is a probe's answer from a server that works, but not in that way.
var errOtherKind = errors.New("another kind of server")
