package main

import (
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/repository"
)

type forgetOptions struct {
	stores   storeFlags
	force    bool
	keepLast uint64
}

func newForgetCommand() *cobra.Command {
	var o forgetOptions
	cmd := &cobra.Command{
		Use:   "forget NAME|ID|CAP...",
		Short: "Remove content or signed names from the local catalogue",
		Long: `Remove entries from the catalogue, and with them the keys. It deletes no
blocks: gc does that. Given a name it removes that entry; given an ID or a URN,
every entry of that content. If any argument is unknown, nothing is forgotten.

Forgetting a signed name also forgets the newest revision seen, and so the
protection against a rollback.

NAME@N and --keep-last keep a signed name with its whole history, and let gc drop
the content of old revisions. With the write key, the name's stores are told, so
that readers and mirrors stop expecting that content.`,
		Example: `  erisfs forget docs
  erisfs forget site --keep-last 10
  erisfs gc --yes`,
		Args: positional(1, -1),
		RunE: o.run,
	}
	cmd.Flags().BoolVar(&o.force, "force", false, "also forget a write key, without which a name can never be published again")
	cmd.Flags().Uint64Var(&o.keepLast, "keep-last", 0, "forget only the content of all but the newest `N` revisions")
	o.stores.addTo(cmd)
	return cmd
}

func (o *forgetOptions) run(cmd *cobra.Command, args []string) error {
	if cmd.Flags().Changed("keep-last") && o.keepLast == 0 {
		return usageErrorf("--keep-last takes 1 or more; without it, the whole name is forgotten")
	}
	r, err := o.stores.repository(cmd)
	if err != nil {
		return err
	}
	return r.Forget(cmd.Context(), args, repository.ForgetRequest{Force: o.force, KeepLast: o.keepLast})
}
