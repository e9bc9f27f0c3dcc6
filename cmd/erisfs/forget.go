package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/replica"
)

type forgetOptions struct{ force bool }

func newForgetCommand() *cobra.Command {
	var o forgetOptions
	cmd := &cobra.Command{
		Use:   "forget NAME|ID|CAP...",
		Short: "Remove content or signed names from the local catalogue",
		Long: `Remove entries from the catalogue, and with them the keys. It deletes no
blocks: gc does that. Given a name it removes that entry; given an ID or a URN,
every entry of that content. If any argument is unknown, nothing is forgotten.

Forgetting a signed name also forgets the newest revision seen, and so the
protection against a rollback.`,
		Example: `  erisfs forget docs
  erisfs gc --yes`,
		Args: positional(1, -1),
		RunE: o.run,
	}
	cmd.Flags().BoolVar(&o.force, "force", false, "also forget a write key, without which a name can never be published again")
	return cmd
}

func (o *forgetOptions) run(cmd *cobra.Command, args []string) error {
	subjects := make([]subject, len(args))
	for i, arg := range args {
		var err error
		if subjects[i], err = parseSubject(cmd, arg); err != nil {
			return err
		}
		if subjects[i].revision != 0 {
			return usageErrorf("a signed name is forgotten whole; leave out @%d", subjects[i].revision)
		}
	}
	var notes []string
	err := updateCatalogue(cmd.Context(), func(c *catalogue.Catalogue) error {
		for _, s := range subjects {
			if err := o.check(c, s); err != nil {
				return err
			}
		}
		for i, s := range subjects {
			byLabel := slices.ContainsFunc(c.Entries, func(e catalogue.Entry) bool { return string(e.Label) == args[i] })
			c.Entries = slices.DeleteFunc(c.Entries, func(e catalogue.Entry) bool {
				return e.Root == s.root && (!byLabel || string(e.Label) == args[i])
			})
			c.Names = slices.DeleteFunc(c.Names, func(n catalogue.Signed) bool { return s.signed() && n.Key.Series() == s.key.Series() })
		}
		for _, s := range subjects {
			notes = append(notes, keepers(c, s.root)...)
		}
		return nil
	})
	for i := 0; err == nil && i < len(notes); i++ {
		notef(cmd, "%s", notes[i])
	}
	return err
}

func (o *forgetOptions) check(c *catalogue.Catalogue, s subject) error {
	if !s.signed() {
		if !slices.ContainsFunc(c.Entries, func(e catalogue.Entry) bool { return e.Root == s.root }) {
			return fmt.Errorf("%s is not in the catalogue; see `erisfs list`", s.root)
		}
		return nil
	}
	switch n := c.Series(s.key.Series()); {
	case n == nil:
		return fmt.Errorf("%s is not in the catalogue; see `erisfs list`", s.key)
	case n.Key.Level() == name.Write && !o.force:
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
