//go:build linux || darwin

package main

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/mount"
	"github.com/erisfs/erisfs/internal/warm/fill"
)

// defaultInterval is how often a followed name is looked up.
const defaultInterval = 5 * time.Second

type mountOptions struct {
	stores      storeFlags
	lists       []string
	settings    mount.Settings
	writable    writableFlags
	raw, follow bool
	interval    time.Duration
	foreground  bool
	readAhead   fill.Mode
	startup     startupFlag
	record      string
}

func newMountCommand() *cobra.Command {
	var o mountOptions
	cmd := &cobra.Command{
		Use:   "mount CAP DIR",
		Short: "Show an archive as a directory",
		Long: `Show an archive at DIR, creating it if need be, and fetch only the blocks that
reads need. It returns once the mount is usable, leaving a process in the
background. Content that is no archive appears as the one file DIR/content.

The mount is read-only, unless --writable is given. Changes then go to a private
folder, unencrypted, until "erisfs commit" stores them as a new archive.

The options after -o are those of mount(8), separated by commas:

  allow_other          let other users in, as far as modes and ACLs permit
  default_permissions  apply modes and ACLs to yourself as well
  uid=USER, gid=GROUP  show these as the owner of everything
  noexec, suid, dev    the default is exec, nosuid and nodev
  nonempty             mount on top of files, or of another mount
  debug                log every request of the kernel

Any long flag can be given there too, as in -o store=URL,timeout=10s.`,
		Example: `  erisfs mount "$urn" /mnt/x --store https://example.org/blocks
  erisfs mount @linux.urn ~/linux --subdir Documentation
  erisfs mount --follow docs /srv/docs -o allow_other
  erisfs unmount /mnt/x`,
		Args: positional(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := o.applyLists(cmd, false); err != nil {
				return err
			}
			return o.run(cmd, args[0], args[1])
		},
	}
	o.addTo(cmd)
	cmd.Flags().BoolVarP(&o.foreground, "foreground", "f", false, "stay in the foreground, log to standard error, and tell systemd when ready")
	return cmd
}

// addTo adds the flags that the command and the helper of mount(8) share.
func (o *mountOptions) addTo(cmd *cobra.Command) {
	o.stores.addTo(cmd)
	o.writable.addTo(cmd)
	flags := cmd.Flags()
	flags.StringArrayVarP(&o.lists, "options", "o", nil, "mount `OPTIONS`, separated by commas")
	flags.StringVar(&o.settings.FS.Subdir, "subdir", "", "show only the directory at `PATH` in the archive")
	flags.BoolVar(&o.raw, "raw", false, "show the content as one file, even if it is an archive")
	flags.BoolVar(&o.follow, "follow", false, "show each revision of a signed name, and a symlink \"latest\" that moves")
	flags.Var((*timeoutFlag)(&o.interval), "interval", "with --follow, look for a new revision every `TIME` (default 5s)")
	flags.Var(&o.readAhead, "read-ahead", "the `MODE` of fetching ahead: auto, sequential (for metered links) or all (the whole archive too)")
	flags.StringVar(&o.record, "record", "", "write a start-up list of what programs read to `FILE`, when the mount ends")
	o.startup.addTo(cmd, "fetch what the start-up list in `FILE` names at once, in place of the archive's own list")
}

// applyLists acts on the options after -o. If sloppy, it passes over unknown ones.
func (o *mountOptions) applyLists(cmd *cobra.Command, sloppy bool) error {
	options, err := mount.SplitOptions(strings.Join(o.lists, ","))
	if err != nil {
		return usageError{err}
	}
	for _, option := range options {
		err := o.settings.Apply(option)
		if errors.Is(err, mount.ErrUnknownOption) {
			if flag := cmd.Flags().Lookup(strings.ReplaceAll(option.Name, "_", "-")); flag != nil && flag.Shorthand != "o" {
				err = setFlag(cmd, flag.Name, flag.NoOptDefVal, option)
			} else if sloppy {
				continue
			}
		}
		if err != nil {
			return usageError{err}
		}
	}
	return nil
}

// setFlag gives a flag the value of an option or, if it has none, the implied one.
func setFlag(cmd *cobra.Command, name, implied string, option mount.Option) error {
	if option.HasValue {
		return cmd.Flags().Set(name, option.Value)
	}
	if implied == "" {
		return errors.New("the mount option " + option.Name + " needs a value")
	}
	return cmd.Flags().Set(name, implied)
}

func (o *mountOptions) run(cmd *cobra.Command, arg, dir string) error {
	job, err := o.job(cmd, arg, dir)
	if err != nil {
		return err
	}
	if !o.foreground {
		return startInBackground(cmd, job)
	}
	ready := func() error {
		if _, err := daemon.SdNotify(true, daemon.SdNotifyReady); err != nil {
			notef(cmd, "cannot tell systemd that the mount is ready: %v", err)
		}
		return nil
	}
	return job.Serve(cmd.Context(), mount.Process{Log: cmd.ErrOrStderr(), Notify: notifier(cmd), Ready: ready})
}

// job settles all that depends on the caller's terminal, files and directory.
func (o *mountOptions) job(cmd *cobra.Command, arg, dir string) (*mount.Job, error) {
	switch {
	case o.raw && o.settings.FS.Subdir != "":
		return nil, usageErrorf("--raw shows one file, so it cannot go with --subdir")
	case o.interval != 0 && !o.follow:
		return nil, usageErrorf("--interval needs --follow")
	case o.record == "" && cmd.Flags().Changed("record"):
		return nil, usageErrorf("--record is empty; give a file, or leave the flag out")
	}
	list, err := o.startup.read(cmd)
	if err != nil {
		return nil, err
	}
	r, err := o.stores.repository(cmd)
	if err != nil {
		return nil, err
	}
	job := &mount.Job{Settings: o.settings, Raw: o.raw, Interval: cmp.Or(o.interval, defaultInterval)}
	job.Writable, err = o.writable.options(cmd, o.follow, o.settings)
	if err != nil {
		return nil, err
	}
	job.ReadAhead, job.Startup, job.Record = o.readAhead, list, o.record
	return job, job.Resolve(cmd.Context(), r, arg, dir, o.follow)
}
