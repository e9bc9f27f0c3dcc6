package eris

import (
	"context"
	"errors"
	"slices"
)

// Convert moves content between ERIS 0.2 and 1.0. The two share their leaves,
// so it reads and writes only nodes. The secret matters only when converting to
// 0.2: with the original secret, the result equals that of encoding the content anew.
func Convert(ctx context.Context, from Getter, to Putter, c Capability, version Version, secret Secret) (Capability, error) {
	if c.Version == V01 || version == V01 {
		return Capability{}, errors.New("ERIS 0.1 shares no blocks with other versions: decode and encode instead")
	}
	// Opening detects a wrong key, and refuses a tree that is too large.
	r, err := Open(ctx, from, c)
	if err != nil || c.Version == version {
		return c, err
	}
	out := c
	out.Version = version
	if err := out.validate(); err != nil || c.Level == 0 {
		return out, err
	}
	conv := conversion{
		from: from, to: to, source: r.scheme,
		target: &scheme{version: version, size: r.scheme.size, secret: secret},
		done:   map[converted]entry{},
	}
	root := []entry{{c.Root, c.Key}}
	if err := conv.nodes(ctx, root, position{level: c.Level}, true); err != nil {
		return Capability{}, err
	}
	out.Root, out.Key = root[0].ref, root[0].key
	return out, nil
}

type conversion struct {
	from           Getter
	to             Putter
	source, target *scheme
	// done lets a subtree that occurs many times be converted once.
	done map[converted]entry
}

type converted struct {
	entry
	level uint8
	last  bool
}

// nodes replaces up to walkBatch sibling nodes by their conversions. last says
// whether the final one is on the right edge.
func (c *conversion) nodes(ctx context.Context, entries []entry, first position, last bool) error {
	key := func(i int) converted { return converted{entries[i], first.level, last && i == len(entries)-1} }
	var (
		todo   []converted
		blocks []Block
	)
	for i, e := range entries {
		if _, done := c.done[key(i)]; !done && !slices.Contains(todo, key(i)) {
			todo = append(todo, key(i))
			blocks = append(blocks, c.source.request(e, position{first.level, first.index + int64(i)}))
		}
	}
	if len(todo) > 0 {
		c.source.get(ctx, c.from, blocks)
		for i, b := range blocks {
			children, err := c.children(ctx, b, todo[i])
			if err != nil {
				return err
			}
			c.done[todo[i]], blocks[i] = c.target.sealNode(children, position{first.level, b.At.Index})
		}
		if err := c.to.Put(ctx, blocks); err != nil {
			return err
		}
	}
	for i := range entries {
		entries[i] = c.done[key(i)]
	}
	return nil
}

// children returns the converted children of a node.
func (c *conversion) children(ctx context.Context, b Block, of converted) ([]entry, error) {
	if b.Err != nil {
		return nil, b.Err
	}
	n, err := c.source.openNode(b.Data, of.key, position{level: of.level}, of.last)
	if err != nil {
		return nil, err
	}
	children := make([]entry, n.count())
	for i := range children {
		children[i] = n.child(int64(i))
	}
	for start := 0; of.level > 1 && start < len(children); start += walkBatch {
		end := min(start+walkBatch, len(children))
		first := position{of.level - 1, b.At.Index*c.source.arity() + int64(start)}
		if err := c.nodes(ctx, children[start:end], first, of.last && end == len(children)); err != nil {
			return nil, err
		}
	}
	return children, nil
}
