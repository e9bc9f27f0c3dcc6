package main

import (
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/repository"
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
	return localRepository(cmd).Forget(cmd.Context(), args, repository.ForgetRequest{Force: o.force})
}
