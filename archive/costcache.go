package archive

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// costCache keeps the values last used whose costs fit a budget, and always the
// newest. It is safe for concurrent use.
type costCache[K comparable, V any] struct {
	mu   sync.Mutex // guards lru and left
	lru  *simplelru.LRU[K, costed[V]]
	left int
}

type costed[V any] struct {
	value V
	cost  int
}

func newCostCache[K comparable, V any](budget int) *costCache[K, V] {
	c := &costCache[K, V]{left: budget}
	c.lru, _ = simplelru.NewLRU(math.MaxInt, func(_ K, v costed[V]) { c.left += v.cost }) // fails only for a size below 1
	return c
}

func (c *costCache[K, V]) get(key K) (V, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	v, ok := c.lru.Get(key)
	return v.value, ok
}

func (c *costCache[K, V]) add(key K, value V, cost int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lru.Remove(key)
	c.lru.Add(key, costed[V]{value, cost})
	for c.left -= cost; c.left < 0 && c.lru.Len() > 1; {
		c.lru.RemoveOldest()
	}
}
