package repository

import (
	"context"
	"fmt"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

// A Subject is what a CAP stands for: a root, or a signed name.
type Subject struct {
	Root replica.Root
	Key  name.Capability
	// Revision is the N of NAME@N, or 0.
	Revision uint64

	// recorded are the stores that the catalogue says it was put into.
	recorded []string
	// sources are the stores that the catalogue says to read it from.
	sources []string
	// baseStores are those that the catalogue says its bases lie in.
	baseStores []string
	// link is the store of the link that the CAP was, if it was one.
	link string
	// bundle is the store that the CAP was read from, if it was @FILE for a bundle.
	bundle string
}

// Signed reports whether the subject is a signed name, or a revision of one.
func (s Subject) Signed() bool { return s.Key.Level() != 0 }

// wholeName reports whether the subject stands for all revisions of a name.
func (s Subject) wholeName() bool { return s.Signed() && s.Revision == 0 }

// Resolve reads a CAP, and says which stores to look for it in: those given or,
// if none is, those that the catalogue says it was put into. A link's store, or
// those that `name add` remembered, take the place of the configuration's.
func (r *Repository) Resolve(ctx context.Context, arg string) (Subject, storeset.Options, error) {
	s, err := r.Parse(ctx, arg)
	return s, r.storesOf(s), err
}

func (r *Repository) storesOf(s Subject) storeset.Options {
	options := r.Stores
	options.BaseStores = s.baseStores
	switch {
	case s.link != "":
		return options.ReadingOnly(s.link)
	case len(s.sources) > 0 && (options.Implied || len(options.URLs) == 0):
		options = options.ReadingOnly(slices.Concat(s.recorded, s.sources)...)
	case len(options.URLs) == 0:
		options.URLs = s.recorded
	}
	if s.bundle != "" && !slices.Contains(options.URLs, s.bundle) {
		options.URLs = append([]string{s.bundle}, options.URLs...)
	}
	return options
}

// targetsOf returns the stores to write more of a subject to. Those that it is only
// read from, which are mostly static hosts, count if there is no other.
func (r *Repository) targetsOf(s Subject) storeset.Options {
	if len(s.recorded) > 0 || len(r.Stores.URLs) > 0 {
		s.link, s.sources = "", nil
	}
	return r.storesOf(s)
}

// alsoReading adds the subject's own stores to others, for content that is needed
// wherever it lies.
func (s Subject) alsoReading(options storeset.Options) storeset.Options {
	options.BaseStores = s.baseStores
	if s.link != "" {
		return options.AlsoReading(s.link)
	}
	if s.bundle != "" {
		options = options.AlsoReading(s.bundle)
	}
	return options.AlsoReading(slices.Concat(s.recorded, s.sources)...)
}

// Readable returns the capability that reads a subject.
func (r *Repository) Readable(ctx context.Context, s Subject, in storeset.Options) (eris.Capability, error) {
	if s.Key.Level() == name.Verify || !s.Signed() && !s.Root.Readable() {
		return eris.Capability{}, eris.ErrVerifyOnly
	}
	s, err := r.Pin(ctx, s, in)
	return s.Root.Capability, err
}

// Pin fills in the Root and the Revision of a signed name: the revision that was
// asked for, or the newest. It returns any other subject as it is.
func (r *Repository) Pin(ctx context.Context, s Subject, in storeset.Options) (Subject, error) {
	if !s.Signed() {
		return s, nil
	}
	f, err := r.openName(ctx, s, in)
	if err != nil {
		return s, err
	}
	defer f.Close()
	rev, err := f.Revision(ctx, s.Revision)
	if err != nil {
		return s, err
	}
	s.Revision, s.Root = rev.Number, replica.Root{Capability: rev.Content}
	if s.Key.Level() == name.Verify {
		s.Root = replica.ShadowRoot(rev.Verify)
	}
	return s, nil
}

// Followed resolves a signed name whose revisions are to be read as they come.
func (r *Repository) Followed(ctx context.Context, arg string) (names.Spec, storeset.Options, error) {
	s, options, err := r.Resolve(ctx, arg)
	switch {
	case err != nil:
	case !s.Signed():
		err = usageErrorf("--follow needs a signed name, since a URN never changes; see `erisfs name --help`")
	case s.Revision != 0:
		err = usageErrorf("--follow shows all revisions; leave out @%d", s.Revision)
	case s.Key.Level() < name.Read:
		err = eris.ErrVerifyOnly
	default:
		// A mount has no use for the write key.
		s.Key, err = s.Key.At(name.Read)
	}
	return names.Spec{Key: s.Key, Catalogue: r.Catalogue}, options, err
}

// openName finds the history of a signed name.
func (r *Repository) openName(ctx context.Context, s Subject, in storeset.Options) (*names.Follower, error) {
	f, err := names.Open(ctx, names.Spec{Key: s.Key, Catalogue: r.Catalogue}, in, r.warn)
	if err != nil {
		return nil, err
	}
	if err := f.Refresh(ctx); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// checkRecordedStores refuses to write to a local store that only the catalogue
// named and that is gone, since that would make a new one in its place.
func (r *Repository) checkRecordedStores(s Subject) error {
	if len(r.Stores.URLs) > 0 {
		return nil
	}
	for _, spec := range s.recorded {
		if storeset.Gone(spec) {
			return fmt.Errorf("the store %s is gone; plug in its disk, or give the stores to use with --store", storeset.Redact(spec))
		}
	}
	return nil
}

// isPlain reports whether content was encoded into some stores as bytes that only
// look like a tree.
func (r *Repository) isPlain(root replica.Root, in storeset.Options) bool {
	c, err := r.Catalogue.Load()
	if err != nil {
		return false
	}
	var urls []string
	for _, spec := range in.Specs() {
		urls = append(urls, storeset.WithoutCredentials(spec))
	}
	e := c.Content(root)
	return e != nil && e.IsPlainIn(urls)
}
