//go:build linux || darwin

package mount

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"
)

// profileVariable names the start of the paths at which a mount leaves profiles.
const profileVariable = "ERISFS_PROFILE"

// A Process says how a process that exists for one mount talks to its user.
type Process struct {
	// Log takes the mount's log, and LogPath tells `erisfs status` where that is.
	Log     io.Writer
	LogPath string
	// Notify hears of warnings, each as a line for the user.
	Notify func(message string)
	// Ready is called once the mount is usable. If it fails, the mount ends.
	Ready func() error
}

// Serve mounts, and returns when the mount is over or ctx ends. It takes over the
// process: it tunes the runtime, leaves the working directory, and makes itself known
// to [Unmount], which may send it a signal. A program with other work uses [Job.Mount].
func (j *Job) Serve(ctx context.Context, p Process) (err error) {
	TuneMemory()
	stopProfile, err := Profile(os.Getenv(profileVariable))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stopProfile()) }()
	log := j.newLogger(p.Log)
	j.Stores.Log, j.Settings.FS.Log = log, log

	m, err := j.Mount(ctx, p.Notify)
	if err != nil {
		return err
	}
	defer m.release()
	if announcement, err := m.announce(p.LogPath); err != nil {
		p.Notify(fmt.Sprintf("`erisfs status` will not hear from this mount: %v", err))
	} else {
		defer announcement.Close()
	}
	TuneScheduler()
	_ = os.Chdir("/") // If the caller's directory stays busy, the mount still works.
	if err = p.Ready(); err == nil {
		select {
		case <-m.Done():
		case <-ctx.Done():
		}
	}
	return errors.Join(err, m.Unmount(), m.saveRecord())
}

func (j *Job) newLogger(to io.Writer) *slog.Logger {
	level := slog.LevelInfo
	if j.Settings.Debug {
		level = slog.LevelDebug
	}
	return slog.New(slog.NewTextHandler(to, &slog.HandlerOptions{Level: level}))
}

// announce lets `erisfs status` ask about the mount.
func (m *Mounted) announce(logPath string) (io.Closer, error) {
	since := time.Now()
	return Announce(m.job.Dir, func() Activity {
		activity := Activity{Since: since, Stores: m.stores.String(), Log: logPath}
		activity.Count(m.stores.Stats(), m.Stats())
		if m.describe != nil {
			m.describe(&activity)
		}
		return activity
	})
}
