package storeset

import (
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/bundle"
)

// openBundle treats a bundle that does not exist like such a directory: it holds
// nothing, and the first write makes it.
func openBundle(path string) (store.Store, error) {
	s, err := bundle.Create(path)
	if err != nil {
		return nil, err
	}
	return s, nil
}
