package main

import (
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/cache"
)

func newKeeperCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "keeper DIR",
		Short: "Serve a cache directory to other erisfs processes",
		Long: `Own the databases of a cache directory, and serve them to the user's mounts and
commands. erisfs runs this by itself. It ends when it has had no client for a
minute, or for $ERISFS_CACHE_IDLE.`,
		Example: `  erisfs keeper ~/.cache/erisfs`,
		Hidden:  true,
		Args:    positional(1, 1),
		RunE:    func(cmd *cobra.Command, args []string) error { return cache.RunKeeper(cmd.Context(), args[0]) },
	}
}
