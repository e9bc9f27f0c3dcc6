package storeset

import (
	"context"
	"maps"
	"slices"

	"github.com/erisfs/erisfs/eris/store"
)

// A Pool opens stores that were not given, each once and for reading. It is not
// safe for concurrent use.
type Pool struct {
	options Options
	opened  map[string]store.Store
}

// NewPool returns a Pool. It sends no token: that is for the stores that were given.
func NewPool(o Options) *Pool {
	o.ReadOnly, o.TokenFile = true, ""
	return &Pool{options: o, opened: map[string]store.Store{}}
}

// Open returns a store, which the Pool closes.
func (p *Pool) Open(ctx context.Context, spec string) (store.Store, error) {
	if p.opened[spec] == nil {
		s, err := Open(ctx, spec, p.options)
		if err != nil {
			return nil, err
		}
		p.opened[spec] = s
	}
	return p.opened[spec], nil
}

// Close closes the stores.
func (p *Pool) Close() error { return closeAll(slices.Collect(maps.Values(p.opened))) }
