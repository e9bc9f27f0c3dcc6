//go:build linux || darwin

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/fs"
	"github.com/erisfs/erisfs/internal/mount"
	"github.com/erisfs/erisfs/internal/mount/osmount"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/storeset"
)

// profileVariable names the start of the paths at which a mount leaves profiles.
const profileVariable = "ERISFS_PROFILE"

// A mountJob is all that is needed to serve a mount. It holds keys, and goes to
// a background process only through a pipe.
type mountJob struct {
	// Either URN is set, or Name and the Interval at which to look for its revisions.
	URN      string
	Name     *names.Spec
	Interval time.Duration

	Dir      string
	Stores   storeset.Options
	Settings mount.Settings
	Raw      bool
}

// mounted is a mount that has been made.
type mounted struct {
	*fs.Server
	// describe, unless nil, adds to the mount's status.
	describe func(*mount.Activity)
}

// serve mounts, calls ready, and returns when the mount is over or a signal ends it.
func (j *mountJob) serve(cmd *cobra.Command, logTo io.Writer, logPath string, ready func() error) (err error) {
	mount.TuneMemory()
	stopProfile, err := mount.Profile(os.Getenv(profileVariable))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stopProfile()) }()
	log := j.newLogger(logTo)
	j.Stores.Log, j.Settings.FS.Log = log, log

	reading, err := storeset.OpenReader(cmd.Context(), j.Stores)
	if err != nil {
		return err
	}
	defer reading.Close()
	ctx, cancel := context.WithCancel(cmd.Context())
	defer cancel()
	m, err := j.mount(ctx, cmd, reading)
	if err != nil {
		return err
	}
	if announcement, err := j.announce(m, reading, logPath); err != nil {
		notef(cmd, "`erisfs status` will not hear from this mount: %v", err)
	} else {
		defer announcement.Close()
	}
	mount.TuneScheduler()
	_ = os.Chdir("/") // If the caller's directory stays busy, the mount still works.
	if err = ready(); err == nil {
		select {
		case <-m.Done():
		case <-ctx.Done():
		}
	}
	return errors.Join(err, m.Unmount())
}

func (j *mountJob) newLogger(to io.Writer) *slog.Logger {
	level := slog.LevelInfo
	if j.Settings.Debug {
		level = slog.LevelDebug
	}
	return slog.New(slog.NewTextHandler(to, &slog.HandlerOptions{Level: level}))
}

// announce lets `erisfs status` ask about the mount.
func (j *mountJob) announce(m mounted, reading *storeset.Reader, logPath string) (io.Closer, error) {
	since := time.Now()
	return mount.Announce(j.Dir, func() mount.Activity {
		activity := mount.Activity{Since: since, Stores: reading.String(), Log: logPath}
		activity.Count(reading.Stats(), m.Stats())
		if m.describe != nil {
			m.describe(&activity)
		}
		return activity
	})
}

// mount leaves nothing behind if it fails.
func (j *mountJob) mount(ctx context.Context, cmd *cobra.Command, reading *storeset.Reader) (m mounted, err error) {
	// Such a mount would wait for itself.
	for _, path := range append([]string{j.Stores.CacheDir}, reading.LocalPaths()...) {
		if path != "" && osmount.Hides(j.Dir, path) {
			return m, fmt.Errorf("the store or cache %s lies under the mount point %s: choose another directory", path, j.Dir)
		}
	}
	claim, err := osmount.Prepare(j.Dir, j.Settings.Cover)
	if err != nil {
		return m, err
	}
	defer claim.Abandon()
	if claim.Cleared {
		notef(cmd, "cleared a dead mount from %s", j.Dir)
	}
	if j.Name != nil {
		m, err = j.mountName(ctx, cmd, reading)
	} else {
		m.Server, err = j.mountContent(ctx, cmd, reading)
	}
	if err == nil {
		claim.Release()
	}
	return m, err
}

func (j *mountJob) mountContent(ctx context.Context, cmd *cobra.Command, reading *storeset.Reader) (*fs.Server, error) {
	capability, err := eris.ParseURN(j.URN)
	if err != nil {
		return nil, err
	}
	tree, err := j.openTree(ctx, cmd, reading, capability)
	if err != nil {
		return nil, err
	}
	return fs.Mount(ctx, j.Dir, tree, j.Settings.FS)
}

func (j *mountJob) openTree(ctx context.Context, cmd *cobra.Command, reading *storeset.Reader, c eris.Capability) (archive.Tree, error) {
	tree, err := newRepository(cmd, j.Stores).Content(c, reading).Tree(ctx, j.Raw)
	if err == nil {
		warnOfTrailingData(cmd, tree)
	}
	return tree, err
}
