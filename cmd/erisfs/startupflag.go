package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/warm/startup"
)

// startupFlag is the file of a start-up list.
type startupFlag struct{ path string }

func (f *startupFlag) addTo(cmd *cobra.Command, usage string) {
	cmd.Flags().StringVar(&f.path, "startup", "", usage)
}

// read returns the list, which is nil only if the flag was not given.
func (f *startupFlag) read(cmd *cobra.Command) (startup.List, error) {
	if !cmd.Flags().Changed("startup") {
		return nil, nil
	}
	if f.path == "" {
		return nil, usageErrorf("--startup is empty; give a file, or leave the flag out")
	}
	list, err := startup.Read(f.path)
	if err != nil {
		return nil, fmt.Errorf("--startup: %w", err)
	}
	if len(list) == 0 {
		notef(cmd, "the start-up list %q names no path", f.path)
	}
	return list, nil
}

func noteGone(cmd *cobra.Command, gone startup.Gone) {
	if gone.Count > 0 {
		notef(cmd, "%s", gone)
	}
}
