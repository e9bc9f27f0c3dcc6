//go:build linux || darwin

package main

import "github.com/spf13/cobra"

// mountCommands returns the commands that need FUSE.
func mountCommands() []*cobra.Command {
	return []*cobra.Command{
		newMountCommand(), newUnmountCommand(), newStatusCommand(), newCommitCommand(), newDiscardCommand(),
		newMountProcessCommand(), newMountHelperCommand(),
	}
}
