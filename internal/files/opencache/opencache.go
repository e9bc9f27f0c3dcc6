// Package opencache keeps a few things open that are costly to open, such as archives.
//
// Callers who ask for the same key at the same time share one call of the open
// function. That call runs in its own goroutine and continues if they all give
// up, so that the next caller finds its work done. Failures are not cached. A
// value that is evicted is left to the garbage collector: nothing is closed.
package opencache

import (
	"context"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// A Cache holds the values that were used last. It is safe for concurrent use.
type Cache[K comparable, V any] struct {
	open func(K) (V, error)

	mu      sync.Mutex // guards values and pending
	values  *simplelru.LRU[K, V]
	pending map[K]*result[V]
}

// result is the outcome of one call of open. It is valid once done is closed.
type result[V any] struct {
	done  chan struct{}
	value V
	err   error
}

// New returns a cache of up to size values, and at least one.
func New[K comparable, V any](size int, open func(K) (V, error)) *Cache[K, V] {
	values, _ := simplelru.NewLRU[K, V](max(size, 1), nil) // fails only for a size below 1
	return &Cache[K, V]{open: open, values: values, pending: map[K]*result[V]{}}
}

// Get returns the value of a key, opening it if need be. ctx bounds only the wait.
func (c *Cache[K, V]) Get(ctx context.Context, key K) (V, error) {
	value, r := c.findOrStart(key)
	if r == nil {
		return value, nil
	}
	select {
	case <-r.done:
		return r.value, r.err
	case <-ctx.Done():
		return value, ctx.Err()
	}
}

// findOrStart returns either a cached value or a result to wait for.
func (c *Cache[K, V]) findOrStart(key K) (V, *result[V]) {
	c.mu.Lock()
	defer c.mu.Unlock()
	value, cached := c.values.Get(key)
	if cached {
		return value, nil
	}
	r := c.pending[key]
	if r == nil {
		r = &result[V]{done: make(chan struct{})}
		c.pending[key] = r
		go c.load(key, r)
	}
	return value, r
}

func (c *Cache[K, V]) load(key K, r *result[V]) {
	r.value, r.err = c.open(key)
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.pending, key)
	if r.err == nil {
		c.values.Add(key, r.value)
	}
	close(r.done)
}

// Keys returns the keys of the values that are open, the least recently used first.
func (c *Cache[K, V]) Keys() []K {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.values.Keys()
}
