package main

import (
	"context"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/storeset"
)

// storeSet opens the stores that the catalogue names, each once and for reading.
type storeSet struct {
	open  func(url string) (store.Store, error)
	close func()
}

func newStoreSet(ctx context.Context, options storeset.Options) storeSet {
	// The token is for the stores that were given.
	options.ReadOnly, options.TokenFile = true, ""
	opened := map[string]store.Store{}
	return storeSet{
		open: func(url string) (store.Store, error) {
			if opened[url] == nil {
				s, err := storeset.Open(ctx, url, options)
				if err != nil {
					return nil, err
				}
				opened[url] = s
			}
			return opened[url], nil
		},
		close: func() {
			for _, s := range opened {
				s.Close()
			}
		},
	}
}
