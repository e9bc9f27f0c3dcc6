package repository

import (
	"context"
	"fmt"
	"slices"

	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/replica"
)

// A ForgetRequest adjusts [Repository.Forget].
type ForgetRequest struct {
	// Force also forgets a write key.
	Force bool
	// KeepLast, unless 0, keeps each signed name, and forgets only the content
	// of all but that many of its newest revisions.
	KeepLast uint64
}

// Forget removes entries from the catalogue: for a local name that entry, and for
// an ID or a URN every entry of that content. For NAME@N it gives up the content
// of that revision. If one argument is unknown, it forgets nothing.
func (r *Repository) Forget(ctx context.Context, args []string, req ForgetRequest) error {
	var (
		subjects []Subject
		typed    []string
		old      []oldRevisions
	)
	for _, arg := range args {
		s, err := r.Parse(ctx, arg)
		if err != nil {
			return err
		}
		if req.KeepLast != 0 && !s.wholeName() {
			return usageErrorf("--keep-last takes signed names, without @N")
		}
		if req.KeepLast == 0 && s.Revision == 0 {
			subjects, typed = append(subjects, s), append(typed, arg)
			continue
		}
		revisions, err := r.findOld(ctx, s, req.KeepLast)
		if err != nil {
			return err
		}
		old = append(old, revisions)
	}
	var notes []string
	err := r.Catalogue.Update(ctx, func(c *catalogue.Catalogue) error {
		for _, s := range subjects {
			if err := req.check(c, s); err != nil {
				return err
			}
		}
		for _, revisions := range old {
			more, err := r.forgetOld(c, revisions)
			if err != nil {
				return err
			}
			notes = append(notes, more...)
		}
		for i, s := range subjects {
			byLabel := slices.ContainsFunc(c.Entries, func(e catalogue.Entry) bool { return string(e.Label) == typed[i] })
			c.ForgetEntries(func(e catalogue.Entry) bool {
				return e.Root == s.Root && (!byLabel || string(e.Label) == typed[i])
			})
			c.ForgetName(s.Key.Series())
		}
		for _, s := range subjects {
			notes = append(notes, stillKeptNotes(c, s.Root)...)
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, note := range notes {
		r.notef("%s", note)
	}
	for _, revisions := range old {
		if revisions.subject.Key.Level() != name.Write || len(revisions.numbers) == 0 {
			continue
		}
		if err := r.announce(ctx, revisions.subject); err != nil {
			r.notef("warning: a store's readers will learn of this only at your next publish, copy or gc there: %v", err)
		}
	}
	return nil
}

func (req ForgetRequest) check(c *catalogue.Catalogue, s Subject) error {
	if !s.Signed() {
		if !slices.ContainsFunc(c.Entries, func(e catalogue.Entry) bool { return e.Root == s.Root }) {
			return fmt.Errorf("%s is not in the catalogue; see `erisfs list`", s.Root)
		}
		return nil
	}
	switch n := c.Series(s.Key.Series()); {
	case n == nil:
		return fmt.Errorf("%s is not in the catalogue; see `erisfs list`", s.Key)
	case n.Key.Level() == name.Write && !req.Force:
		return fmt.Errorf("the catalogue holds the write key of %s, perhaps its only copy; save what "+
			"`erisfs name share %[1]s --level write` prints if you may want it, and add --force", n.Key)
	}
	return nil
}

// stillKeptNotes tells of the entries that plainly go on keeping some content's blocks.
func stillKeptNotes(c *catalogue.Catalogue, root replica.Root) (notes []string) {
	for _, e := range c.Entries {
		switch {
		case e.Root == root:
			notes = append(notes, fmt.Sprintf("%s is still kept under the name %s", root, e.Label))
		case e.Source == shadowSource(root):
			notes = append(notes, fmt.Sprintf("the blocks of %s are still kept by its verify capability, %s", root, e.Root))
		}
	}
	return notes
}
