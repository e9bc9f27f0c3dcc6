//go:build linux || darwin

package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/mount"
	"github.com/erisfs/erisfs/internal/mount/osmount"
)

type unmountOptions struct{ lazy, force bool }

func newUnmountCommand() *cobra.Command {
	var o unmountOptions
	cmd := &cobra.Command{
		Use:     "unmount DIR",
		Aliases: []string{"umount"},
		Short:   "End a mount",
		Long: `End the mount at DIR and wait for its process to finish. It also clears
a mount whose process was killed.

A mount that programs are using is left alone, unless they are waiting for a
store: then it is unmounted as with --lazy.`,
		Example: `  erisfs unmount /mnt/x
  erisfs unmount --lazy /mnt/x`,
		Args: positional(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd, args[0]) },
	}
	cmd.Flags().BoolVarP(&o.lazy, "lazy", "l", false, "free DIR now, and serve programs that use the mount until they finish")
	cmd.Flags().BoolVarP(&o.force, "force", "f", false, "free DIR now, and let programs that use the mount fail")
	cmd.MarkFlagsMutuallyExclusive("lazy", "force")
	return cmd
}

func (o *unmountOptions) run(cmd *cobra.Command, dir string) error {
	whenBusy := mount.Refuse
	if o.lazy {
		whenBusy = mount.Linger
	} else if o.force {
		whenBusy = mount.Force
	}
	folder, findErr := mount.FindChanges(localRepository(cmd).Changes(), dir)
	lingers, err := mount.Unmount(dir, whenBusy)
	if errors.Is(err, osmount.ErrBusy) {
		return fmt.Errorf("%w: leave it and close its files (`fuser -m %s` shows who), or use --lazy or --force", err, dir)
	}
	if lingers {
		notef(cmd, "%s is free; programs that still use the mount are served until they finish", dir)
	}
	if err == nil && findErr == nil {
		noteUncommitted(cmd, folder)
		return mount.ClearBase(folder)
	}
	return err
}
