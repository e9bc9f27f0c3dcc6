package replica

import "github.com/erisfs/erisfs/eris/store"

// AnyOf is another name for store.Fallback.
type AnyOf = store.Fallback
