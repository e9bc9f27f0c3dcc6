//go:build linux || darwin

package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/mount"
	"github.com/erisfs/erisfs/internal/mount/changes"
	"github.com/erisfs/erisfs/internal/termtext/redact"
)

// writableFlags are the flags that make a mount writable.
type writableFlags struct {
	writable bool
	given    mount.Writable
}

func (f *writableFlags) addTo(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.BoolVar(&f.writable, "writable", false, `allow changes, which "erisfs commit" stores as a new archive`)
	flags.StringVar(&f.given.Folder, "changes", "", "with --writable, keep the changes in `DIR` (default: under ~/.local/share/erisfs/changes)")
	flags.BoolVar(&f.given.FUSE, "fuse-overlayfs", false, "with --writable, use fuse-overlayfs even where the kernel's overlay is allowed")
}

// options returns nil for a read-only mount.
func (f *writableFlags) options(cmd *cobra.Command, follow bool, settings mount.Settings) (*mount.Writable, error) {
	switch {
	case !f.writable && f.given != mount.Writable{}:
		return nil, usageErrorf("--changes and --fuse-overlayfs need --writable")
	case !f.writable:
		return nil, nil
	case follow:
		return nil, usageErrorf("changes belong to one revision, so --writable cannot go with --follow")
	case settings.ReadOnly:
		return nil, usageErrorf("--writable cannot go with the option ro")
	case cmd.Flags().Changed("changes") && f.given.Folder == "":
		return nil, usageErrorf("--changes is empty; give a directory, or leave the flag out")
	case redact.HoldsKey(f.given.Folder): // It would go into the mount table, for all to read.
		return nil, usageErrorf("--changes takes a directory, not a URN")
	}
	return &f.given, nil
}

// findChanges opens the changes that the argument DIR stands for.
func findChanges(cmd *cobra.Command, dir string) (*changes.Folder, error) {
	if dir == "" || redact.HoldsKey(dir) {
		return nil, usageErrorf("DIR is the directory of a writable mount; the form is: %s", cmd.UseLine())
	}
	folder, err := mount.FindChanges(localRepository(cmd).Changes(), dir)
	if errors.Is(err, changes.ErrNone) {
		return nil, fmt.Errorf("%w; give a directory that you mounted with --writable, or the folder given to --changes", err)
	}
	return folder, err
}

func noteUncommitted(cmd *cobra.Command, f *changes.Folder) {
	if f.State(cmd.Context()) == changes.Uncommitted {
		notef(cmd, "%s has uncommitted changes, kept in %s; `erisfs diff`, `commit` and `discard` take either directory", f.MountPoint, f.Path)
	}
}

func noteUnmountedChanges(cmd *cobra.Command) {
	folders, err := localRepository(cmd).Changes().All()
	if err != nil {
		notef(cmd, "warning: %v", err)
	}
	for _, f := range folders {
		if !f.InUse() {
			noteUncommitted(cmd, f)
		}
	}
}

// addChanges completes the status of writable mounts.
func addChanges(cmd *cobra.Command, list []mount.Status) {
	for i := range list {
		if err := list[i].AddChanges(cmd.Context(), localRepository(cmd).Changes()); err != nil {
			notef(cmd, "warning: %v", err)
		}
	}
}

func describeChanges(c *mount.Changes) string {
	state := string(c.State)
	if c.State == changes.Committed {
		state += " as " + c.Commit
	}
	return fmt.Sprintf("%s; kept in %s", state, c.Folder)
}
