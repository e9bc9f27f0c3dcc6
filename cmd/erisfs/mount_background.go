//go:build linux || darwin

package main

import (
	"errors"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/mount"
)

const mountProcessName = "mount-process"

// startInBackground has another process serve the mount, and relays how its start went.
func startInBackground(cmd *cobra.Command, job *mount.Job) error {
	outcome, err := mount.Start(cmd.Context(), []string{mountProcessName, job.Dir}, job)
	cmd.PrintErr(outcome.Notes)
	if outcome.Error != "" {
		return exitError{errors.New(outcome.Error), exitCode(outcome.ExitCode)}
	}
	return err
}

// newMountProcessCommand is that other process. Its argument is only there to
// be seen in a list of processes.
func newMountProcessCommand() *cobra.Command {
	return &cobra.Command{
		Use:    mountProcessName + " DIR",
		Short:  "Serve a mount in the background",
		Hidden: true,
		Args:   positional(1, 1),
		RunE:   func(cmd *cobra.Command, _ []string) error { return runMountProcess(cmd) },
	}
}

func runMountProcess(cmd *cobra.Command) error {
	job, report, err := mount.Receive[mount.Job]()
	if err != nil {
		return err
	}
	// Until the mount is usable, messages are for the user who waits for it.
	var notes strings.Builder
	cmd.SetErr(&notes)
	log, logPath := io.Discard, "none"
	if file, err := mount.CreateLog(); err != nil {
		notef(cmd, "this mount will keep no log: %v", err)
	} else {
		defer file.Close()
		log, logPath = file, file.Path()
	}

	ready := false
	err = job.Serve(cmd.Context(), mount.Process{Log: log, LogPath: logPath, Notify: notifier(cmd), Ready: func() error {
		ready = true
		cmd.SetErr(log)
		return report(mount.Outcome{Notes: notes.String()})
	}})
	switch {
	case err != nil && !ready:
		return errors.Join(err, report(mount.Outcome{Notes: notes.String(), Error: err.Error(), ExitCode: int(exitCodeOf(err))}))
	case err != nil:
		notef(cmd, "%v", err)
	}
	return err
}
