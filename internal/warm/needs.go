package warm

import (
	"context"
	"sync"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/storeset"
)

// sortBatch is how many blocks the local stores are asked about at once.
const sortBatch = 256

type block struct {
	ref  eris.Reference
	size eris.BlockSize
	at   eris.Position
}

func refsOf(blocks []block) []eris.Reference {
	refs := make([]eris.Reference, len(blocks))
	for i, b := range blocks {
		refs[i] = b.ref
	}
	return refs
}

func bytesOf(blocks []block) (total int64) {
	for _, b := range blocks {
		total += int64(b.size)
	}
	return total
}

// needs collects the blocks that must be in the cache. It is a Getter that adds
// whatever is read through it, which is how it learns what a tree needs of its
// index without knowing the kind of tree.
type needs struct {
	*storeset.Reader

	mu       sync.Mutex
	seen     map[eris.Reference]struct{}
	unsorted []block // may be in a local store
	remote   []block
	bytes    int64 // of remote
}

func (n *needs) Get(ctx context.Context, blocks []eris.Block) {
	n.Reader.Get(ctx, blocks)
	for _, b := range blocks {
		if b.Err == nil {
			n.add(ctx, block{b.Ref, eris.BlockSize(len(b.Data)), b.At})
		}
	}
}

// add notes a block, and returns a lower bound on the bytes needed so far.
func (n *needs) add(ctx context.Context, b block) int64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	if _, seen := n.seen[b.ref]; !seen {
		n.seen[b.ref] = struct{}{}
		n.unsorted = append(n.unsorted, b)
		if len(n.unsorted) == sortBatch {
			n.sort(ctx)
		}
	}
	return n.bytes
}

// list returns the blocks so far that no local store has.
func (n *needs) list(ctx context.Context) []block {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.sort(ctx)
	return n.remote
}

func (n *needs) sort(ctx context.Context) {
	for i, local := range n.Local(ctx, refsOf(n.unsorted)) {
		if b := n.unsorted[i]; !local {
			n.remote = append(n.remote, b)
			n.bytes += int64(b.size)
		}
	}
	n.unsorted = n.unsorted[:0]
}
