package repository

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/mount/changes"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

// A CommitRequest says how to store the changes of a writable mount.
type CommitRequest struct {
	Destination
	Encoding eris.Options
	// Full stores all files, and not a thin update.
	Full bool
	// CopyBase gives each store the blocks of the base that a thin update needs.
	CopyBase bool
	// From are more stores to read the base from.
	From []string
}

// Committed is a commit that is stored and recorded.
type Committed struct {
	Capability eris.Capability
	// BaseStores are the stores that readers need beside those that were written.
	BaseStores []string
	// Unsettled are the paths that changed during the commit. If there are any, the
	// changes still count as uncommitted.
	Unsettled []string
}

// Changes returns the user's registry of changes, which is empty without a home.
func (r *Repository) Changes() changes.Registry {
	if r.Catalogue == "" {
		return ""
	}
	return changes.RegistryIn(filepath.Dir(string(r.Catalogue)))
}

// OpenBaseOf opens the base of some changes, in the stores that it was mounted
// from, those in from, and those given.
func (r *Repository) OpenBaseOf(ctx context.Context, f *changes.Folder, from []string) (*Content, error) {
	options, err := r.storesOfBase(f, from)
	if err != nil {
		return nil, err
	}
	stores, err := storeset.OpenReader(ctx, options)
	if err != nil {
		return nil, err
	}
	return r.Content(f.Base.Capability, stores), nil
}

func (r *Repository) storesOfBase(f *changes.Folder, from []string) (storeset.Options, error) {
	if err := f.CheckOwner(); err != nil {
		return storeset.Options{}, err
	}
	specs, err := r.normalize("--from", from)
	if err != nil {
		return storeset.Options{}, err
	}
	options := f.Stores
	options.Keeper, options.Timeout = r.Stores.Keeper, r.Stores.Timeout
	// They are tried last, so that only a base that has moved is looked for there.
	options.BaseStores = slices.Concat(options.BaseStores, specs, r.Stores.URLs)
	return options, nil
}

// Commit stores a base with its changes. It leaves the changes as they are, and
// notes in their folder that they are committed only once that is durable and recorded.
func (r *Repository) Commit(ctx context.Context, f *changes.Folder, req CommitRequest) (Committed, error) {
	if err := req.check(req.Encoding.Version); err != nil {
		return Committed{}, err
	}
	unlock, err := f.Lock(ctx)
	if err != nil {
		return Committed{}, err
	}
	defer unlock()
	if !f.Started() {
		return Committed{}, fmt.Errorf("%w in %s", changes.ErrNone, f.Path)
	}
	base, err := r.OpenBaseOf(ctx, f, req.From)
	if err != nil {
		return Committed{}, err
	}
	defer base.Close()
	c := commit{CommitRequest: req, repository: r, folder: f, base: base}
	if err := c.openBase(ctx); err != nil {
		return Committed{}, err
	}
	before, err := f.Snapshot(ctx)
	if err != nil {
		return Committed{}, err
	}
	var draft Draft
	err = r.write(ctx, r.Stores, req.Label, func(to *held) (_ catalogue.Entry, err error) {
		draft, err = c.encode(ctx, to, before)
		if err != nil {
			return catalogue.Entry{}, err
		}
		return c.complete(ctx, to, draft)
	}, func(to *held) error { return writeLink(ctx, to, req.Link, draft) })
	if err != nil {
		return Committed{}, err
	}
	c.result.Capability = draft.Capability
	if len(c.result.Unsettled) == 0 {
		f.Committed, f.Commit = before.Digest(), draft.Capability.String()
		if err := f.Save(); err != nil {
			r.notef("warning: the changes are committed, but will be shown as uncommitted: %v", err)
		}
	}
	return c.result, nil
}

// commit is one run of Commit.
type commit struct {
	CommitRequest
	repository *Repository
	folder     *changes.Folder
	base       *Content
	tree       archive.Tree
	// container is the tree, unless the commit is full.
	container *archive.Reader
	// written holds the archive's own blocks, or the first of them.
	written *blockCopies
	result  Committed
}

func (c *commit) openBase(ctx context.Context) (err error) {
	c.tree, err = c.base.Tree(ctx, c.folder.Base.Raw)
	if err != nil {
		return fmt.Errorf("opening the base: %w", err)
	}
	if c.Full {
		return nil
	}
	container, ok := c.tree.(*archive.Reader)
	if !ok || c.base.Capability.Version == eris.V01 {
		return usageErrorf("the base was not made by `erisfs pack`, so a thin update cannot point into it; --full fetches all of it and stores it anew")
	}
	container.PrefetchIndex(maxCopies)
	c.container = container
	return nil
}

// encode writes the archive's own blocks, and finds what has changed since a snapshot.
func (c *commit) encode(ctx context.Context, to *held, before changes.Snapshot) (Draft, error) {
	m := c.repository.meter("committing")
	defer m.Finish()
	items := c.folder.Items(c.tree, func(n pack.Notice) { c.result.Unsettled = append(c.result.Unsettled, n.Path) })
	source := func(ctx context.Context, add func(archive.Item) error) error {
		return items(ctx, func(item archive.Item) error {
			if c.Full {
				item.BaseFile = 0
			}
			if item.BaseFile == 0 {
				defer m.Add(item.DataSize)
			}
			return add(item)
		})
	}
	c.written = newBlockCopies(to)
	capability, err := pack.Encode(ctx, c.written, c.repository.warnOfKeys(source, nil, nil), c.Encoding, archive.WriterOptions{Level: archive.DefaultLevel, Base: c.container})
	if err != nil {
		return Draft{}, err
	}
	after, err := c.folder.Snapshot(ctx)
	if err != nil {
		return Draft{}, err
	}
	c.result.Unsettled = append(c.result.Unsettled, after.ChangedSince(before)...)
	slices.Sort(c.result.Unsettled)
	c.result.Unsettled = slices.Compact(c.result.Unsettled)
	return Draft{Capability: capability, Source: string(c.folder.MountPoint), MediaType: containerMediaType}, nil
}

// complete sees to the blocks of the base that a thin update needs, and describes it.
func (c *commit) complete(ctx context.Context, to *held, d Draft) (catalogue.Entry, error) {
	if c.Full {
		return c.repository.complete(ctx, to, d)
	}
	if c.CopyBase {
		d.Rest = c.base.Stores
		return c.repository.complete(ctx, to, d)
	}
	entry := catalogue.Entry{Root: replica.Root{Capability: d.Capability}, Source: d.Source}
	// A remote store may give back only what has been synced.
	if err := to.Sync(ctx); err != nil {
		return entry, err
	}
	from := store.Fallback{c.written, c.base.Stores, to}
	entry.Shape = shapeOf(ctx, from, entry.Root)
	err := replica.CheckPresent(ctx, replica.Job{Roots: []replica.Root{entry.Root}}, from, to.Members())
	entry.Complete = err == nil
	if !errors.Is(err, eris.ErrMissing) {
		return entry, err
	}
	entry.BaseStores, err = c.findBases(ctx, from, entry.Root)
	c.result.BaseStores = entry.BaseStores
	return entry, err
}
