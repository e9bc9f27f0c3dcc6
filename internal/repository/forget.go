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
}

// Forget removes entries from the catalogue: for a local name that entry, and for
// an ID or a URN every entry of that content. If one is unknown it removes none.
func (r *Repository) Forget(ctx context.Context, args []string, req ForgetRequest) error {
	subjects := make([]Subject, len(args))
	for i, arg := range args {
		s, err := r.Parse(ctx, arg)
		if err != nil {
			return err
		}
		if s.Revision != 0 {
			return usageErrorf("a signed name is forgotten whole; leave out @%d", s.Revision)
		}
		subjects[i] = s
	}
	var notes []string
	err := r.Catalogue.Update(ctx, func(c *catalogue.Catalogue) error {
		for _, s := range subjects {
			if err := req.check(c, s); err != nil {
				return err
			}
		}
		for i, s := range subjects {
			byLabel := slices.ContainsFunc(c.Entries, func(e catalogue.Entry) bool { return string(e.Label) == args[i] })
			c.Entries = slices.DeleteFunc(c.Entries, func(e catalogue.Entry) bool {
				return e.Root == s.Root && (!byLabel || string(e.Label) == args[i])
			})
			c.Names = slices.DeleteFunc(c.Names, func(n catalogue.Signed) bool { return s.Signed() && n.Key.Series() == s.Key.Series() })
		}
		for _, s := range subjects {
			notes = append(notes, keepers(c, s.Root)...)
		}
		return nil
	})
	for i := 0; err == nil && i < len(notes); i++ {
		r.notef("%s", notes[i])
	}
	return err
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

// keepers tells of the entries that plainly go on keeping some content's blocks.
func keepers(c *catalogue.Catalogue, root replica.Root) (notes []string) {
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
