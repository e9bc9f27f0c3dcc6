package eris

import "context"

const (
	// maxPrefetch bounds the leaves of one hint.
	maxPrefetch = 4096
	// maxNodePrefetches bounds the hints that are waiting for nodes. Further ones are dropped.
	maxNodePrefetches = 128
	// A hint of at least longHint leaves comes from a long read, so the next
	// nodesAhead nodes are fetched too. One would not be enough: on a fast link, a
	// reader consumes the leaves of several nodes in one round trip.
	longHint, nodesAhead = 16, 4
)

// Prefetch says that a range will probably be read soon. It does not wait, and
// does nothing unless the Reader's Getter is a [Prefetcher].
func (r *Reader) Prefetch(off, length int64) {
	if r.hints == nil || off < 0 || off >= r.size || length <= 0 {
		return
	}
	size, arity := int64(r.scheme.size), r.scheme.arity()
	first := off / size
	end := min((off+min(length, r.size-off)-1)/size+1, first+maxPrefetch, r.lastIndex[0])
	if first >= end {
		return
	}
	lastNode := (end - 1) / arity
	if far := min(lastNode+nodesAhead, r.lastIndex[1]); end-first >= longHint && far > lastNode && r.lastNodeAhead.Swap(far) != far {
		r.prefetchNodes(lastNode+1, far, 0, 0)
	}
	for index := first / arity; index <= lastNode; index++ {
		n, kept := r.keptNode(position{1, index})
		if !kept {
			r.prefetchNodes(index, lastNode, first, end)
			return
		}
		r.hint(n, index, first, end)
	}
}

// prefetchNodes fetches nodes of level 1 in the background, and then hints at those of
// their leaves that lie in [first, end).
func (r *Reader) prefetchNodes(firstNode, lastNode, first, end int64) {
	if r.nodePrefetches.Add(1) > maxNodePrefetches {
		r.nodePrefetches.Add(-1)
		return
	}
	go func() {
		defer r.nodePrefetches.Add(-1)
		nodes := make([]node, lastNode-firstNode+1)
		if r.loadNodes(r.background, nodes, position{1, firstNode}) != nil {
			return // the read that needs them will report the error
		}
		for i, n := range nodes {
			r.hint(n, firstNode+int64(i), first, end)
		}
	}()
}

// hint passes on those leaves of a node that lie in [first, end).
func (r *Reader) hint(n node, index, first, end int64) {
	base := index * r.scheme.arity()
	from, to := max(first-base, 0), min(end-base, n.count())
	if from >= to {
		return
	}
	refs := make([]Reference, to-from)
	for i := range refs {
		refs[i] = n.child(from + int64(i)).ref
	}
	if runs, ok := r.hints.(RunPrefetcher); ok {
		runs.PrefetchRun(r.scheme.locate(position{0, base + from}), refs, r.capability.BlockSize)
		return
	}
	r.hints.Prefetch(refs, r.capability.BlockSize)
}

// Leaves returns the references of up to count leaves from index first on, and
// fetches the nodes that list them. It leaves out the last leaf, which Open has read.
func (r *Reader) Leaves(ctx context.Context, first int64, count int) ([]Reference, error) {
	if first < 0 || first >= r.lastIndex[0] || count <= 0 {
		return nil, nil
	}
	arity := r.scheme.arity()
	refs := make([]Reference, min(int64(count), r.lastIndex[0]-first))
	nodes := make([]node, (first+int64(len(refs))-1)/arity-first/arity+1)
	if err := r.loadNodes(ctx, nodes, position{1, first / arity}); err != nil {
		return nil, err
	}
	for i := range refs {
		index := first + int64(i)
		refs[i] = nodes[index/arity-first/arity].child(index % arity).ref
	}
	return refs, nil
}
