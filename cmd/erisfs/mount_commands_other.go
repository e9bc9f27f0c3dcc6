//go:build !linux && !darwin

package main

import "github.com/spf13/cobra"

func mountCommands() []*cobra.Command { return nil }

func (*diffOptions) runOnChanges(*cobra.Command, string) error {
	return usageErrorf("give two CAPs: this system has no writable mounts")
}
