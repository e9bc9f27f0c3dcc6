// Package costcache is a least-recently-used cache for values of unequal size.
//
// Each value is added with a cost, usually its bytes in memory. When the costs
// exceed the budget, the values that were used longest ago are dropped. The
// newest value always stays, so one that is larger than the budget is kept alone.
package costcache

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// A Cache holds values whose costs fit a budget. It is safe for concurrent use.
type Cache[K comparable, V any] struct {
	mu   sync.Mutex // guards lru and left
	lru  *simplelru.LRU[K, entry[V]]
	left int // the unused part of the budget
}

type entry[V any] struct {
	value V
	cost  int
}

// New returns an empty cache.
func New[K comparable, V any](budget int) *Cache[K, V] {
	c := &Cache[K, V]{left: budget}
	c.lru, _ = simplelru.NewLRU(math.MaxInt, func(_ K, e entry[V]) { c.left += e.cost }) // fails only for a size below 1
	return c
}

// Get returns the value of a key, and marks it as used.
func (c *Cache[K, V]) Get(key K) (V, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e, ok := c.lru.Get(key)
	return e.value, ok
}

// Add adds or replaces the value of a key.
func (c *Cache[K, V]) Add(key K, value V, cost int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lru.Remove(key)
	c.lru.Add(key, entry[V]{value, cost})
	c.left -= cost
	for c.left < 0 && c.lru.Len() > 1 {
		c.lru.RemoveOldest()
	}
}

// Len returns the number of values in the cache.
func (c *Cache[K, V]) Len() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.lru.Len()
}
