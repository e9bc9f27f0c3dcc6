//go:build linux || darwin

package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
)

// The exit codes that mount(8) expects of a helper.
const (
	helperExitUsage  exitCode = 1
	helperExitFailed exitCode = 32
)

type mountHelperOptions struct {
	mountOptions
	sloppy, fake bool
}

// newMountHelperCommand is what runs when the program is called mount.erisfs.
func newMountHelperCommand() *cobra.Command {
	var o mountHelperOptions
	cmd := &cobra.Command{
		Use:   mountHelperName + " FILE DIR",
		Short: "Mount for mount(8) and /etc/fstab",
		Long: `When erisfs is called mount.erisfs, it mounts the URN or signed name in FILE at
DIR. The options are those of "erisfs mount", with its long flags after -o.`,
		Example: `  mount -t erisfs /etc/erisfs/linux.urn /mnt/linux -o store=https://example.org/blocks`,
		Hidden:  true,
		Args:    positional(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			err := o.run(cmd, args[0], args[1])
			switch {
			case err == nil:
				return nil
			case errors.As(err, new(usageError)):
				return exitError{err, helperExitUsage}
			}
			return exitError{err, helperExitFailed}
		},
	}
	o.addTo(cmd)
	flags := cmd.Flags()
	flags.BoolVarP(&o.sloppy, "sloppy", "s", false, "pass over unknown options")
	flags.BoolVarP(&o.fake, "fake", "f", false, "check the arguments, but do not mount")
	flags.BoolP("no-mtab", "n", false, "ignored")
	flags.BoolP("verbose", "v", false, "ignored")
	flags.StringP("types", "t", "", "ignored")
	return cmd
}

func (o *mountHelperOptions) run(cmd *cobra.Command, source, dir string) error {
	if err := o.applyLists(cmd, o.sloppy); err != nil {
		return err
	}
	arg := source
	if info, err := os.Stat(source); filepath.IsAbs(source) || err == nil && info.Mode().IsRegular() {
		arg = "@" + source
	}
	// "mount -a" knows what is mounted by its source, but a source with a colon
	// may be a key.
	if !strings.Contains(source, ":") {
		o.settings.FS.Source = source
	}
	job, err := o.job(cmd, arg, dir)
	if err != nil || o.fake {
		return err
	}
	return startInBackground(cmd, job)
}
