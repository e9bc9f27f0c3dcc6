// Package priority tells the queues below a store which requests nobody is
// waiting for yet. The fetcher marks the context of read-ahead, and a queue lets
// every other request go first.
package priority

import (
	"context"
	"sync/atomic"
)

type promotedKey struct{}

// Background marks a context as read-ahead. Calling promote removes the mark, also
// from requests that are in a queue already.
func Background(ctx context.Context) (marked context.Context, promote func()) {
	promoted := new(atomic.Bool)
	return context.WithValue(ctx, promotedKey{}, promoted), func() { promoted.Store(true) }
}

// IsBackground reports whether a context is marked at this moment.
func IsBackground(ctx context.Context) bool {
	promoted, marked := ctx.Value(promotedKey{}).(*atomic.Bool)
	return marked && !promoted.Load()
}

// IsReadAhead reports whether a context was ever marked. A store may then skip a
// costly search: the fetcher asks again for a missing block that a reader wants.
func IsReadAhead(ctx context.Context) bool { return ctx.Value(promotedKey{}) != nil }
