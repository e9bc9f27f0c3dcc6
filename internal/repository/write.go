package repository

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/address"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

// A Destination says how new content is to be found again. The content itself
// goes to the stores given, or else to the default store.
type Destination struct {
	// Label, unless empty, becomes its local name.
	Label catalogue.Label
	// Link, unless empty, is the path of an ERIS link file to write.
	Link string
}

// A Sink takes the blocks of new content, and gives them back.
type Sink interface {
	eris.Getter
	eris.Putter
	// Members returns the stores that the blocks go to.
	Members() []store.Store
	// LocalPaths returns the absolute paths of those that are local.
	LocalPaths() []string
}

// A Draft is content whose own blocks have been put, and are not yet durable.
type Draft struct {
	Capability eris.Capability
	// Rest, unless nil, has the blocks of older content that this needs. Each
	// store gets those that it lacks.
	Rest eris.Getter
	// TrustStores means that if every store says it has those blocks, none is read to check it.
	TrustStores bool
	// Plain means that the content is only bytes: if they look like a tree, what
	// that points to need not be in the stores.
	Plain bool
	// Source is the path that it was made from, or "-", or empty.
	Source string
	// MediaType goes into the link file.
	MediaType string
}

// Write stores the content that fill makes. When it returns a capability, every
// block is durable and gc will keep it.
func (r *Repository) Write(ctx context.Context, to Destination, fill func(Sink) (Draft, error)) (eris.Capability, error) {
	var draft Draft
	err := r.write(ctx, r.Stores, to.Label, func(h *held) (_ catalogue.Entry, err error) {
		draft, err = fill(h)
		if err != nil {
			return catalogue.Entry{}, err
		}
		return r.complete(ctx, h, draft)
	}, func(h *held) error { return writeLink(ctx, h, to.Link, draft) })
	if err != nil {
		return eris.Capability{}, err
	}
	return draft.Capability, nil
}

// write is the one way for content to enter the catalogue: hold off gc, fill,
// sync, mark, record. after, unless nil, runs last, with the stores still open.
func (r *Repository) write(ctx context.Context, options storeset.Options, label catalogue.Label, fill func(*held) (catalogue.Entry, error), after func(*held) error) error {
	if label != "" {
		// Fail now, and not after hours of packing.
		if err := r.Catalogue.Update(ctx, func(c *catalogue.Catalogue) error { return c.CheckLabel(label) }); err != nil {
			return err
		}
	}
	h, err := r.hold(ctx, options)
	if err != nil {
		return err
	}
	defer h.Close()
	entry, err := fill(h)
	if err != nil {
		return err
	}
	if err := h.commit(ctx, replica.Job{Roots: []replica.Root{entry.Root}}); err != nil {
		return err
	}
	entry.Marks, err = r.leaveMarks(ctx, h)
	if err != nil {
		return err
	}
	entry.Label, entry.Time, entry.Stores = label, now(), h.urls
	if err := r.record(ctx, h, entry); err != nil {
		return err
	}
	if after != nil {
		if err := after(h); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// complete gives each store the older blocks that a draft needs, and describes it.
func (r *Repository) complete(ctx context.Context, h *held, d Draft) (catalogue.Entry, error) {
	entry := catalogue.Entry{Root: replica.Root{Capability: d.Capability}, Source: d.Source}
	entry.Complete = true
	if d.Plain {
		// A remote store may give back only what has been synced.
		if err := h.commit(ctx, replica.Job{Roots: []replica.Root{entry.Root}}); err != nil {
			return entry, err
		}
		if describeUnfollowed(ctx, h, &entry) {
			entry.PlainIn = h.urls
		}
	}
	if d.Source != "" && d.Source != "-" {
		if path, err := filepath.Abs(d.Source); err == nil {
			entry.Source = path
		}
	}
	if d.Rest == nil {
		return entry, nil
	}
	m := r.meter("completing")
	defer m.Finish()
	job := replica.Job{Roots: []replica.Root{entry.Root}, Raw: d.Plain, Progress: r.watched(m)}
	if d.TrustStores && replica.CheckPresent(ctx, job, store.Fallback{h, d.Rest}, h.Members()) == nil {
		return entry, nil
	}
	_, err := replica.Copy(ctx, job, store.Fallback{h, d.Rest}, h.Members())
	return entry, err
}

// record enters content whose blocks are durable. It finds the shape if the entry has none.
func (r *Repository) record(ctx context.Context, h *held, entry catalogue.Entry) error {
	if entry.Shape == "" {
		entry.Shape = shapeOf(ctx, h, entry.Root)
	}
	err := r.Catalogue.Update(ctx, func(c *catalogue.Catalogue) error { return c.Record(entry) })
	if err != nil && entry.Label == "" && ctx.Err() == nil {
		// The URN is of use without the catalogue.
		r.notef("warning: this is stored but not recorded, so `erisfs gc` will not keep it unless given its URN: %v", err)
		return nil
	}
	return err
}

// describeUnfollowed fills in the shape of content that was stored without regard
// to what it points to. It reports whether it points to something that is not there.
func describeUnfollowed(ctx context.Context, h *held, e *catalogue.Entry) (dangling bool) {
	e.Shape, e.Complete = shapeOf(ctx, h, e.Root), true
	if e.Shape == replica.Whole {
		return false
	}
	err := replica.CheckPresent(ctx, replica.Job{Roots: []replica.Root{e.Root}}, h, h.Members())
	e.Complete = err == nil
	if err == nil {
		return false
	}
	// Of an entry that is not complete, gc looks again for what it points to, and
	// keeps what it finds. A linked one would stop gc if that is not there.
	e.Shape = replica.Whole
	return !errors.Is(err, eris.ErrUnreachable)
}

func shapeOf(ctx context.Context, from eris.Getter, root replica.Root) replica.Shape {
	shape, err := replica.ShapeOf(ctx, from, root)
	if err != nil {
		// A store need not give back what it takes. To assume links is safe.
		return replica.Linked
	}
	return shape
}

// check refuses a link file that could not be written, before any work is done.
func (to Destination) check(version eris.Version) error {
	if to.Link == "" {
		return nil
	}
	if err := address.CheckLink(to.Link, version); err != nil {
		return usageErrorf("--link: %w", err)
	}
	return nil
}

func writeLink(ctx context.Context, from eris.Getter, path string, d Draft) error {
	if path == "" {
		return nil
	}
	src, err := eris.Open(ctx, from, d.Capability)
	if err == nil {
		err = address.WriteLink(path, d.Capability, src.Size(), d.MediaType)
	}
	if err != nil {
		return fmt.Errorf("the content is stored (see `erisfs list`), but not its link file: %w", err)
	}
	return nil
}
