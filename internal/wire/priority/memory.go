package priority

import (
	"context"
	"sync/atomic"
)

type fromMemoryKey struct{}

// WatchMemory returns a context for one request, and a function that reports
// whether a store answered any of it from memory. The time of such a request
// says nothing about the link.
func WatchMemory(ctx context.Context) (watched context.Context, fromMemory func() bool) {
	noted := new(atomic.Bool)
	return context.WithValue(ctx, fromMemoryKey{}, noted), noted.Load
}

// NoteFromMemory tells the caller of [WatchMemory], if there is one.
func NoteFromMemory(ctx context.Context) {
	if noted, watched := ctx.Value(fromMemoryKey{}).(*atomic.Bool); watched {
		noted.Store(true)
	}
}
