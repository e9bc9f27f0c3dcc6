package replica

import (
	"context"
	"errors"
	"slices"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/packed"
)

// Commit makes all that was put into a store durable. In a packed store it also
// writes the maps by which readers find the blocks of a job.
func Commit(ctx context.Context, job Job, to store.Store) error {
	w, packing, err := packWriter(ctx, to)
	if err != nil {
		return err
	}
	if !packing {
		return to.Sync(ctx)
	}
	contents, err := job.contents(ctx, to)
	if err != nil {
		return err
	}
	return w.Commit(ctx, contents)
}

// packWriter reports whether a store takes its blocks in packs, and returns what writes them.
func packWriter(ctx context.Context, s store.Store) (w *packed.Writer, packing bool, err error) {
	w, ok := store.As[*packed.Writer](s)
	if ok {
		packing, err = w.Packing(ctx)
	}
	return w, packing, err
}

// contents returns what gets a map: the roots, the content that they list, and
// the bases of either. The files of an ERIS-FS index are too many to get their own.
func (j Job) contents(ctx context.Context, from eris.Getter) ([]packed.Content, error) {
	var (
		contents []packed.Content
		seen     = map[eris.Reference]bool{}
	)
	add := func(c packed.Content) {
		if !seen[c.Capability.Root] {
			seen[c.Capability.Root] = true
			contents = append(contents, c)
		}
	}
	var readable []eris.Capability
	for _, r := range j.Roots {
		switch {
		case r.Shadow:
			listed, known := j.Listed[r]
			add(packed.Content{Capability: r.Capability, Related: r.listedBlocks, Unmapped: !known})
			if known {
				readable = append(readable, listed)
			}
		case r.Readable():
			readable = append(readable, r.Capability)
		default:
			add(packed.Content{Capability: r.Capability})
		}
	}
	for _, c := range readable {
		content, bases, err := describe(ctx, from, c)
		if err != nil {
			return nil, err
		}
		add(content)
		for _, base := range bases {
			add(packed.Content{Capability: base, Open: opener(base)})
		}
	}
	return contents, nil
}

// describe says how some content is to be mapped, and returns its bases. What
// cannot be opened as a tree counts as plain bytes.
func describe(ctx context.Context, from eris.Getter, c eris.Capability) (content packed.Content, bases []eris.Capability, err error) {
	content = packed.Content{Capability: c, Open: opener(c)}
	tree, err := openLinkingTree(ctx, from, c)
	if errors.Is(err, eris.ErrUnreachable) {
		return content, nil, err
	}
	if err != nil {
		return content, nil, ctx.Err()
	}
	if container, ok := tree.(*archive.Reader); ok {
		return content, container.Bases(), nil
	}
	content.Related = func(ctx context.Context, from eris.Getter, yield func(eris.Reference)) error {
		walk := NewRepeatingWalk(from, func(v eris.Visit) error {
			yield(v.Ref)
			return nil
		})
		if err := walk.Content(ctx, c); errors.Is(err, eris.ErrUnreachable) {
			return err
		}
		return ctx.Err()
	}
	return content, nil, nil
}

// opener returns a function that reads what a mount does before its first file.
func opener(c eris.Capability) func(context.Context, eris.Getter) {
	return func(ctx context.Context, from eris.Getter) {
		tree, err := openLinkingTree(ctx, from, c)
		if err != nil {
			return
		}
		for range archive.Entries(ctx, tree, archive.Root) { //nolint:errcheck // Only the reads matter.
			break
		}
	}
}

// listedBlocks names the blocks on a shadow list.
func (r Root) listedBlocks(ctx context.Context, from eris.Getter, yield func(eris.Reference)) error {
	return r.list().Each(ctx, from, func(ref eris.Reference, _ eris.BlockSize) error {
		yield(ref)
		return nil
	})
}

// Rewrite puts the blocks of a job back into the store that has them, in the order
// of their content. It passes over what cannot be read there.
func Rewrite(ctx context.Context, job Job, s store.Store) error {
	job.order, job.lenient = &order{from: s, known: job.Listed}, true
	_, err := job.run(ctx, s, func() func(context.Context, []eris.Visit) error {
		var room buffer
		return func(ctx context.Context, batch []eris.Visit) error {
			return s.Put(ctx, slices.DeleteFunc(room.fetch(ctx, s, batch), func(b eris.Block) bool { return b.Err != nil }))
		}
	})
	return err
}
