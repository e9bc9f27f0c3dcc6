package main

import (
	"errors"
	"fmt"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/warm"
)

type prefetchOptions struct {
	stores  storeFlags
	startup startupFlag
	json    bool
}

type prefetchReport struct {
	Blocks       int   `json:"blocks"`
	Bytes        int64 `json:"bytes"`
	BytesFetched int64 `json:"bytes_fetched"`
	// SkippedPaths counts those of the start-up list that the archive lacks.
	SkippedPaths int `json:"skipped_paths,omitempty"`
}

func newPrefetchCommand() *cobra.Command {
	var o prefetchOptions
	cmd := &cobra.Command{
		Use:   "prefetch CAP [PATH...]",
		Short: "Fetch content into the cache, for use offline",
		Long: `Fetch all of CAP, or the given paths and what lies below them, into the cache.
Afterwards they can be mounted, listed and read while the stores are out of
reach. Give the same --store then: the cache stands in for remote stores.

If the content will not fit, prefetch says so before it fetches any file.
Later reads of other content can push it out; to keep it for good, use
"erisfs copy".`,
		Example: `  erisfs prefetch "$urn" --store https://example.org/blocks
  erisfs prefetch "$urn" docs src/main.c --store https://example.org/blocks
  erisfs prefetch "$urn" --cache-size 20GiB`,
		Args: positional(1, -1),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd, args[0], args[1:]) },
	}
	o.stores.addTo(cmd)
	o.startup.addTo(cmd, "fetch what the start-up list in `FILE` names, and any PATHs, rather than all")
	cmd.Flags().BoolVar(&o.json, "json", false, "print the result as JSON")
	return cmd
}

func (o *prefetchOptions) run(cmd *cobra.Command, arg string, paths []string) error {
	list, err := o.startup.read(cmd)
	if err != nil {
		return err
	}
	c, err := openContent(cmd, &o.stores, arg)
	if err != nil {
		return err
	}
	defer c.Close()
	bar := newProgress(cmd, "fetching", unknownTotal)
	job := warm.Job{Content: c.Capability, Paths: paths, Startup: list}
	if bar.visible {
		job.Planned, job.Progress = bar.setTotal, bar.add
	}
	result, err := job.Run(cmd.Context(), c.Stores)
	bar.finish()
	if tooLarge, ok := errors.AsType[*warm.TooLargeError](err); ok {
		return explainTooLarge(tooLarge)
	} else if err != nil {
		return err
	}

	noteGone(cmd, result.Gone)
	report := prefetchReport{result.Blocks, result.Bytes, c.Stores.Stats().BytesFetched, result.Gone.Count}
	switch {
	case o.json:
		return printJSON(cmd, report)
	case report.Blocks == 0:
		_, err = fmt.Fprintln(cmd.OutOrStdout(), "Nothing to fetch: all of it is in local stores.")
	default:
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "Ready for use offline: %s in the cache, of which %s fetched now.\n",
			humanize.IBytes(uint64(report.Bytes)), humanize.IBytes(uint64(min(report.BytesFetched, report.Bytes))))
	}
	return err
}

func explainTooLarge(e *warm.TooLargeError) error {
	needed := humanize.IBytes(uint64(e.Needed))
	advice := fmt.Sprintf("give --cache-size %dMiB", e.Needed/3*4>>20+8) // a quarter of a cache is working room
	switch {
	case e.Cache.DiskBound:
		advice = "make room on its disk or give another --cache-dir"
	case e.AtLeast:
		advice = "give a larger --cache-size"
	}
	if e.AtLeast {
		needed = "more than " + needed
	}
	return fmt.Errorf("this will not fit: it takes %s, and the cache in %s has room for %s; %s, or name fewer paths",
		needed, e.Cache.Dir, humanize.IBytes(uint64(e.Cache.Capacity)), advice)
}
