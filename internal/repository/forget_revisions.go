package repository

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

// oldRevisions is revisions of one name that are to be forgotten.
type oldRevisions struct {
	subject Subject
	numbers name.Set
	// contents are what only those revisions name, as far as the key can tell.
	contents []replica.Root
}

// findOld reads a name to see which revisions NAME@N, or keeping the last few, gives up.
func (r *Repository) findOld(ctx context.Context, s Subject, keepLast uint64) (oldRevisions, error) {
	old := oldRevisions{subject: s}
	c, err := r.Catalogue.Load()
	if err != nil {
		return old, err
	}
	n := c.Series(s.Key.Series())
	if n == nil {
		return old, fmt.Errorf("%s is not in the catalogue; see `erisfs list`", s.Key)
	}
	old.subject.Key = n.Key
	newest := n.Head.Number
	log, err := r.log(ctx, old.subject, r.targetsOf(s))
	if err != nil {
		r.notef("warning: going by the catalogue, whose newest revision is %d: %v", newest, err)
	}
	newest = max(newest, uint64(len(log.Revisions)))
	switch {
	case s.Revision > newest:
		return old, fmt.Errorf("%w: the newest of %s is %d", names.ErrNoRevision, s.Key, newest)
	case s.Revision != 0 && s.Revision == newest:
		return old, fmt.Errorf("revision %d is the newest of %s, which must stay readable; publish another first, or forget the whole name", newest, s.Key)
	case s.Revision != 0:
		old.numbers = name.Set{{First: s.Revision, Last: s.Revision}}
	case newest > keepLast:
		old.numbers = name.Set{{First: 1, Last: newest - keepLast}}
	default:
		r.notef("%s has no more than %d revisions, so none is forgotten", s.Key, keepLast)
	}
	old.contents = log.onlyIn(old.numbers)
	r.warnIfStillRead(ctx, log, old, r.targetsOf(s))
	return old, ctx.Err()
}

// onlyIn returns the content of some revisions that no kept revision has too.
func (l Log) onlyIn(numbers name.Set) (contents []replica.Root) {
	if l.Level < name.Read {
		return nil
	}
	kept, gone := map[eris.Capability]bool{}, numbers.Union(l.Removed)
	for _, rev := range l.Revisions {
		kept[rev.Content] = kept[rev.Content] || !gone.Contains(rev.Number)
	}
	for _, rev := range l.Revisions {
		if numbers.Contains(rev.Number) && !kept[rev.Content] {
			contents = append(contents, replica.Root{Capability: rev.Content})
		}
	}
	return contents
}

// forgetOld records the revisions as forgotten. It also drops the entries that
// packing them left, which would keep their blocks, but not one that has a label
// or was put into a store that the name is not in.
func (r *Repository) forgetOld(c *catalogue.Catalogue, old oldRevisions) (notes []string, err error) {
	n := c.Series(old.subject.Key.Series())
	if n == nil {
		return nil, fmt.Errorf("%s is not in the catalogue; see `erisfs list`", old.subject.Key)
	}
	n.Forgotten = n.Forgotten.Union(old.numbers)
	if len(n.Forgotten) > name.MaxRemovalRanges {
		return nil, fmt.Errorf("the forgotten revisions of a name can form at most %d ranges; use --keep-last", name.MaxRemovalRanges)
	}
	elsewhere := func(url string) bool { return url != r.Stores.DefaultStore && n.Written[url] == 0 }
	for _, root := range old.contents {
		e := c.Content(root)
		if e != nil && e.Label == "" && slices.ContainsFunc(e.Stores, elsewhere) {
			notes = append(notes, fmt.Sprintf("%s is still kept, since it was also put into other stores; `erisfs forget %[1]s` gives it up", root))
			continue
		}
		c.ForgetEntries(func(e catalogue.Entry) bool { return e.Root == root && e.Label == "" })
		notes = append(notes, stillKeptNotes(c, root)...)
	}
	return notes, nil
}

// announce tells a name's stores of the revisions that its owner has forgotten.
func (r *Repository) announce(ctx context.Context, s Subject) error {
	options := r.targetsOf(s)
	f, err := r.openName(ctx, s, options)
	if err != nil {
		return err
	}
	defer f.Close()
	stores, err := storeset.OpenWriter(ctx, options)
	if err != nil {
		return err
	}
	defer stores.Close()
	for i, spec := range options.Specs() {
		if storeset.Gone(spec) {
			err = errors.Join(err, fmt.Errorf("the store %s is gone", storeset.Redact(spec)))
			continue
		}
		err = errors.Join(err, f.Announce(ctx, stores.Members()[i]))
	}
	return err
}
