package main

import (
	"fmt"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/repository"
	"github.com/erisfs/erisfs/internal/termtext"
)

type repackOptions struct {
	stores               storeFlags
	layout               string
	writersStopped, json bool
	wait                 time.Duration
}

func newRepackCommand() *cobra.Command {
	var o repackOptions
	cmd := &cobra.Command{
		Use:   "repack [CAP...]",
		Short: "Convert a store between packs and one file for each block",
		Long: `Move the blocks of a directory or S3 store into packs of about 20 MiB, or with
--layout loose back into a file each. No URN changes. Readers can go on meanwhile,
and if it is stopped, running it again finishes the work. It needs room for a
second copy of the store until it ends.

What your catalogue knows, and any CAP given, is packed in order and gets a map,
which makes it quick to read from a static host. Other blocks are kept too.

Other ERIS tools, and erisfs before packs, read only loose blocks; "erisfs serve"
offers them the blocks of a packed store.`,
		Example: `  erisfs repack --store /srv/blocks
  erisfs repack --store /srv/blocks --layout loose`,
		RunE: o.run,
	}
	o.stores.addTo(cmd)
	flags := cmd.Flags()
	flags.StringVar(&o.layout, "layout", "packed", "the `LAYOUT` to convert to: packed or loose")
	flags.BoolVar(&o.writersStopped, "writers-stopped", false, "with --layout loose, confirm that nothing writes to a store that cannot keep writers out")
	flags.DurationVar(&o.wait, "wait", 10*time.Minute, "with --layout loose, give up after waiting this `TIME` for running writers")
	flags.BoolVar(&o.json, "json", false, "print the result as JSON")
	return cmd
}

func (o *repackOptions) run(cmd *cobra.Command, args []string) error {
	if o.layout != "packed" && o.layout != "loose" {
		return repository.UsageError{Err: fmt.Errorf("--layout takes packed or loose, not %.20q", o.layout)}
	}
	r, err := o.stores.repository(cmd)
	if err != nil {
		return err
	}
	reports, err := r.Repack(cmd.Context(), repository.RepackRequest{
		Loose: o.layout == "loose", Content: args, WritersStopped: o.writersStopped, Wait: o.wait,
	})
	for _, report := range reports {
		if !o.json {
			fmt.Fprintf(cmd.OutOrStdout(), "%s: %s; moved %s (%s)\n", termtext.Name(report.Store), report.Layout,
				counted(report.Moved.Blocks, "block"), humanize.IBytes(uint64(report.Moved.Bytes)))
		}
		if report.Unknown > 0 {
			notef(cmd, "%s of no content that is known here will be slower to find; give their CAPs to repack", counted(report.Unknown, "block"))
		}
		if report.Damaged > 0 {
			notef(cmd, "warning: could not move %s, damaged or written meanwhile; see `erisfs verify`", counted(report.Damaged, "block"))
		}
	}
	if err != nil || !o.json {
		return err
	}
	return printJSON(cmd, struct {
		Stores []repository.RepackReport `json:"stores"`
	}{reports})
}
