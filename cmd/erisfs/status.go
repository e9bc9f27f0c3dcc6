//go:build linux || darwin

package main

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/mount"
	"github.com/erisfs/erisfs/internal/storeset"
	"github.com/erisfs/erisfs/internal/termtext"
)

type statusOptions struct{ json bool }

func newStatusCommand() *cobra.Command {
	var o statusOptions
	cmd := &cobra.Command{
		Use:   "status [DIR]",
		Short: "Show how mounts are doing",
		Long: `Show each of your mounts, or the one at DIR: what it has fetched, how much of
its read-ahead was used, the link's delay and bandwidth, how often the cache had
the block, its last error, and where its log is. Root sees everyone's mounts.
With DIR, the exit code is 0 only if that mount is live.

--json prints a list, of one mount if DIR is given.`,
		Example: `  erisfs status
  erisfs status /mnt/x --json`,
		Args: positional(0, 1),
		RunE: o.run,
	}
	cmd.Flags().BoolVar(&o.json, "json", false, "print the result as JSON")
	return cmd
}

func (o *statusOptions) run(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		list, err := mount.List()
		if err != nil {
			return err
		}
		defer noteUnmountedChanges(cmd)
		return o.print(cmd, list)
	}
	status, err := mount.StatusOf(args[0])
	if err != nil {
		if folder, findErr := mount.FindChanges(localRepository(cmd).Changes(), args[0]); findErr == nil {
			noteUncommitted(cmd, folder)
		}
		return err
	}
	if err := o.print(cmd, []mount.Status{status}); err != nil || status.State == mount.Live {
		return err
	}
	return fmt.Errorf("the mount at %s is %s", status.Dir, status.State)
}

func (o *statusOptions) print(cmd *cobra.Command, list []mount.Status) error {
	addChanges(cmd, list)
	if o.json {
		return printJSON(cmd, list)
	}
	if len(list) == 0 {
		notef(cmd, "nothing is mounted")
	}
	paragraphs := make([]string, len(list))
	for i, status := range list {
		paragraphs[i] = describeMount(status)
	}
	_, err := fmt.Fprint(cmd.OutOrStdout(), strings.Join(paragraphs, "\n"))
	return err
}

func describeLink(s storeset.Stats) string {
	text := fmt.Sprintf("%.1f ms a request", 1000*s.LinkDelaySeconds)
	if s.LinkBytesPerSecond > 0 {
		text += ", about " + humanize.SIWithDigits(8*float64(s.LinkBytesPerSecond), 1, "bit/s")
	}
	return text
}

func describeMount(s mount.Status) string {
	text := termtext.Name(s.Dir) + "\n"
	row := func(label, format string, args ...any) {
		text += fmt.Sprintf("  %-11s %s\n", label, termtext.Message(fmt.Sprintf(format, args...)))
	}
	if s.Changes != nil {
		row("changes", "%s", describeChanges(s.Changes))
	}
	switch s.State {
	case mount.Dead:
		row("state", "dead: its process has gone; unmount it, or mount again")
		return text
	case mount.Silent:
		row("state", "silent: its process is stopped, or in another network namespace")
		return text
	}
	row("state", "live since %s, process %d, %s of memory", s.Since.Local().Format(time.DateTime), s.PID, humanize.IBytes(uint64(s.ResidentBytes)))
	if s.Revision > 0 {
		row("revision", "%d", s.Revision)
	}
	row("stores", "%s", s.Stores)
	row("read", "%s", humanize.IBytes(uint64(s.BytesRead)))
	row("fetched", "%s in %d requests", humanize.IBytes(uint64(s.BytesFetched)), s.Requests)
	if s.BytesAhead > 0 {
		row("read-ahead", "%s, of which %.0f%% used", humanize.IBytes(uint64(s.BytesAhead)), 100*float64(s.BytesAheadUsed)/float64(s.BytesAhead))
	}
	if s.LinkDelaySeconds > 0 {
		row("link", "%s", describeLink(s.Stats))
	}
	if s.CacheHits+s.CacheMisses > 0 {
		row("cache", "%.0f%% hit rate: %d hits, %d misses", 100*s.HitRate, s.CacheHits, s.CacheMisses)
	}
	if s.Stalled > 0 {
		row("waiting", "%d reads", s.Stalled)
	}
	row("errors", "%d at stores, %d passed on to programs", s.StoreErrors, s.Failures)
	if s.LastError != "" {
		row("last error", "%s: %s", s.LastErrorAt.Local().Format(time.DateTime), s.LastError)
	}
	row("log", "%s", cmp.Or(s.Log, "standard error"))
	return text
}
