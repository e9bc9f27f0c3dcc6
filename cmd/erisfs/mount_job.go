//go:build linux || darwin

package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/fs"
	"github.com/erisfs/erisfs/internal/mountpoint"
	"github.com/erisfs/erisfs/internal/mounts"
	"github.com/erisfs/erisfs/internal/stores"
)

// profileVariable names the start of the paths at which a mount leaves profiles.
const profileVariable = "ERISFS_PROFILE"

// A mountJob is all that is needed to serve a mount. It holds keys, and goes to
// a background process only through a pipe.
type mountJob struct {
	URN      string
	Dir      string
	Stores   stores.Options
	Settings mounts.Settings
	Raw      bool
}

func (j *mountJob) resolveContent(cmd *cobra.Command, flags *storeFlags, arg string) error {
	capability, options, err := resolveContent(cmd, flags, arg)
	if err == nil {
		j.URN, j.Stores = capability.URN(), options
	}
	return err
}

// serve mounts, calls ready, and returns when the mount is over or a signal ends it.
func (j *mountJob) serve(cmd *cobra.Command, logTo io.Writer, logPath string, ready func() error) error {
	mounts.TuneMemory()
	if prefix := os.Getenv(profileVariable); prefix != "" {
		stop, err := mounts.Profile(prefix)
		if err != nil {
			return err
		}
		defer func() {
			if err := stop(); err != nil {
				notef(cmd, "writing profiles: %v", err)
			}
		}()
	}
	log := j.newLogger(logTo)
	j.Stores.Log, j.Settings.FS.Log = log, log

	ctx, cancel := context.WithCancel(cmd.Context())
	reading, err := stores.OpenReading(ctx, j.Stores)
	if err != nil {
		cancel()
		return err
	}
	defer reading.Close()
	defer cancel()
	server, err := j.mount(ctx, cmd, reading)
	if err != nil {
		return err
	}

	base := mounts.Activity{Since: time.Now(), Stores: reading.String(), Log: logPath}
	announcement, err := mounts.Announce(j.Dir, func() mounts.Activity {
		activity := base
		activity.Count(reading.Stats(), server.Stats())
		return activity
	})
	if err != nil {
		notef(cmd, "`erisfs status` will not hear from this mount: %v", err)
	} else {
		defer announcement.Close()
	}
	// The caller's directory must not stay busy. If it does, the mount still works.
	_ = os.Chdir("/")
	if err := ready(); err != nil {
		_ = server.Unmount() // The first error is the one to tell.
		return err
	}
	select {
	case <-server.Done():
	case <-ctx.Done():
	}
	return server.Unmount()
}

func (j *mountJob) newLogger(to io.Writer) *slog.Logger {
	level := slog.LevelInfo
	if j.Settings.Debug {
		level = slog.LevelDebug
	}
	return slog.New(slog.NewTextHandler(to, &slog.HandlerOptions{Level: level}))
}

// mount leaves nothing behind if it fails.
func (j *mountJob) mount(ctx context.Context, cmd *cobra.Command, reading *stores.Reading) (*fs.Server, error) {
	// The mount would wait for itself.
	for _, path := range reading.LocalPaths() {
		if mountpoint.Hides(j.Dir, path) {
			return nil, fmt.Errorf("the store or cache %s lies under the mount point %s: choose another directory", path, j.Dir)
		}
	}
	claim, err := mountpoint.Prepare(j.Dir, j.Settings.Cover)
	if err != nil {
		return nil, err
	}
	defer claim.Abandon()
	if claim.Cleared {
		notef(cmd, "cleared a dead mount from %s", j.Dir)
	}
	server, err := j.mountContent(ctx, cmd, reading)
	if err == nil {
		claim.Release()
	}
	return server, err
}

func (j *mountJob) mountContent(ctx context.Context, cmd *cobra.Command, reading *stores.Reading) (*fs.Server, error) {
	capability, err := eris.ParseURN(j.URN)
	if err != nil {
		return nil, err
	}
	tree, err := (&content{cmd: cmd, capability: capability, stores: reading}).tree(ctx, j.Raw)
	if err != nil {
		return nil, err
	}
	return fs.Mount(ctx, j.Dir, tree, j.Settings.FS)
}
