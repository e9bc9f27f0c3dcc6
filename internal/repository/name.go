package repository

import (
	"context"
	"errors"
	"fmt"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

// ParseName reads a CAP that must be a whole signed name.
func (r *Repository) ParseName(ctx context.Context, arg string) (Subject, error) {
	s, err := r.Parse(ctx, arg)
	if err != nil {
		return s, err
	}
	return s, s.checkWholeName()
}

func (s Subject) checkWholeName() error {
	switch {
	case !s.Signed():
		return usageErrorf("%s is content, and a signed name is needed here; make one with `erisfs name new`", s.Root)
	case s.Revision != 0:
		return usageErrorf("the whole name is needed here; leave out @%d", s.Revision)
	}
	return nil
}

// AddName keeps a signed name's key in the catalogue, under a label.
func (r *Repository) AddName(ctx context.Context, label string, key name.Capability) error {
	parsed, err := catalogue.ParseLabel(label)
	if err != nil {
		return UsageError{err}
	}
	return r.Catalogue.Update(ctx, func(c *catalogue.Catalogue) error { return c.AddName(parsed, key, now()) })
}

// A Log is the checked history of a signed name.
type Log struct {
	// Level is that of the key that it was read with.
	Level name.Level
	// Revisions are oldest first.
	Revisions []name.Revision
	// Removed are those whose content was given up.
	Removed name.Set
}

// Log reads all revisions of a signed name.
func (r *Repository) Log(ctx context.Context, arg string) (Log, error) {
	s, err := r.ParseName(ctx, arg)
	if err != nil {
		return Log{}, err
	}
	return r.log(ctx, s, r.storesOf(s))
}

func (r *Repository) log(ctx context.Context, s Subject, in storeset.Options) (Log, error) {
	f, err := r.openName(ctx, s, in)
	if err != nil {
		return Log{}, err
	}
	defer f.Close()
	log := Log{Level: f.Level(), Removed: f.Removed(ctx)}
	if f.Newest() == 0 {
		_, why := f.Revision(ctx, 0)
		r.notef("%v", why)
	}
	log.Revisions, err = f.All(ctx)
	return log, err
}

// A PublishRequest adjusts [Repository.Publish].
type PublishRequest struct {
	// After, unless nil, is the revision that must still be the newest; 0 is none.
	After *uint64
	// Raw is as in [CopyRequest].
	Raw bool
}

// Publish makes the content of a CAP the newest revision of a signed name: in the
// stores given, or else those that it was published to before.
func (r *Repository) Publish(ctx context.Context, nameArg, contentArg string, req PublishRequest) (name.Revision, error) {
	s, err := r.ParseName(ctx, nameArg)
	if err != nil {
		return name.Revision{}, err
	}
	if _, err := s.Key.At(name.Write); err != nil {
		return name.Revision{}, fmt.Errorf("cannot publish: %w", err)
	}
	if err := r.checkRecordedStores(s); err != nil {
		return name.Revision{}, fmt.Errorf("nothing was published: %w", err)
	}
	target := r.targetsOf(s)
	what, err := r.Parse(ctx, contentArg)
	if err != nil {
		return name.Revision{}, err
	}
	content, err := r.open(ctx, what, what.alsoReading(target))
	if err != nil {
		return name.Revision{}, err
	}
	defer content.Close()
	to, err := r.hold(ctx, target)
	if err != nil {
		return name.Revision{}, err
	}
	defer to.Close()
	for _, member := range to.Members() {
		if _, err := names.Recorder(member, 0); err != nil {
			return name.Revision{}, fmt.Errorf("nothing was published: %w", err)
		}
	}
	f, err := r.openName(ctx, s, target)
	if err != nil {
		return name.Revision{}, fmt.Errorf("nothing was published: %w", err)
	}
	defer f.Close()
	if req.After != nil && f.Newest() != *req.After {
		return name.Revision{}, fmt.Errorf("%w: the newest revision is %d, not %d; nothing was published", name.ErrConflict, f.Newest(), *req.After)
	}
	if _, err := r.leaveMarks(ctx, to); err != nil {
		return name.Revision{}, fmt.Errorf("nothing was published: %w", err)
	}
	r.warnOfNewBases(ctx, f, content)
	plain := r.isPlain(replica.Root{Capability: content.Capability}, target)
	return r.publish(ctx, f, content, to, req.Raw || plain)
}

func (r *Repository) publish(ctx context.Context, f *names.Follower, content *Content, to *held, asRaw bool) (name.Revision, error) {
	m := r.rootMeter(ctx, "publishing", content.Stores, replica.Root{Capability: content.Capability})
	defer m.Finish()
	rev, err := f.Publish(ctx, names.Publication{Content: content.Capability, Raw: asRaw, From: content.Stores, To: to.targets(), Progress: r.watched(m)})
	if errors.Is(err, store.ErrReadOnly) {
		return rev, fmt.Errorf("%w; a static host cannot take signed names: publish to a directory and upload that, or run `erisfs serve --token-file`", err)
	}
	return rev, withRawHint(err)
}

// Revision returns what a revision of a signed name reads; 0 is the newest. It
// is for servers: it may run concurrently, and remembers nothing.
func (r *Repository) Revision(ctx context.Context, key name.Capability, number uint64) (eris.Capability, error) {
	forgetful := Repository{Stores: r.Stores}
	return forgetful.Readable(ctx, Subject{Key: key, Revision: number}, r.Stores)
}
