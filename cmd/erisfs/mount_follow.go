//go:build linux || darwin

package main

import (
	"github.com/spf13/cobra"
)

func (j *mountJob) resolveName(*cobra.Command, *storeFlags, string) error {
	return usageErrorf("--follow needs a signed name")
}
