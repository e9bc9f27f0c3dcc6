package object

import "github.com/erisfs/erisfs/eris/store"

// StoreOf returns the objects under a block store, if they can be written and listed.
func StoreOf(s store.Store) (Store, bool) {
	source, ok := store.As[Source](s)
	if !ok {
		return nil, false
	}
	objects, ok := source.Objects().(Store)
	return objects, ok
}
