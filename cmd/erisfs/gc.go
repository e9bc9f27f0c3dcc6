package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/repository"
	"github.com/erisfs/erisfs/internal/repository/gc"
	"github.com/erisfs/erisfs/internal/termtext"
)

type gcOptions struct {
	stores                    storeFlags
	dryRun, force             bool
	allowMissing              []string
	yes, writersStopped, json bool
	maxWaste                  uint8
	wait                      time.Duration
}

func newGCCommand() *cobra.Command {
	var o gcOptions
	cmd := &cobra.Command{
		Use:   "gc [CAP...]",
		Short: "Find the blocks that nothing needs, and with --yes delete them",
		Long: `Keep the blocks that the catalogue, the signed names known here and its
arguments reach, and report the rest of a directory, SFTP or S3 store. It
deletes only with --yes, and not at all if any of what it keeps cannot be
walked.

It knows only your catalogue. It refuses a store that shows signs of other
people's content, until you give their CAPs or --force. Once you give one CAP,
whatever others have stored is deleted unless you give its CAP too.

In a directory, gc and writers wait for each other. S3, SFTP and network
filesystems cannot keep writers out: stop them, and say so with --writers-stopped.`,
		Example: `  erisfs forget old-photos
  erisfs gc
  erisfs gc --yes
  erisfs gc --store s3://s3.example.org/blocks --yes --writers-stopped @theirs.urn`,
		RunE: o.run,
	}
	o.stores.addTo(cmd)
	flags := cmd.Flags()
	flags.BoolVar(&o.yes, "yes", false, "delete the blocks that nothing needs")
	flags.BoolVar(&o.dryRun, "dry-run", false, "only report, as without --yes")
	cmd.MarkFlagsMutuallyExclusive("yes", "dry-run")
	flags.BoolVar(&o.force, "force", false, "delete even what may be someone else's")
	flags.StringArrayVar(&o.allowMissing, "allow-missing", nil, "keep what can be found of `NAME|ID`, and go on; may be repeated")
	flags.BoolVar(&o.writersStopped, "writers-stopped", false, "confirm that nothing writes to a store that cannot keep writers out")
	flags.DurationVar(&o.wait, "wait", 10*time.Minute, "give up after waiting this `TIME` for running writers")
	flags.Uint8Var(&o.maxWaste, "max-waste", 5, "in a packed store, leave up to this `PERCENT` of unneeded blocks, to rewrite fewer packs")
	flags.BoolVar(&o.json, "json", false, "print the result as JSON")
	return cmd
}

func (o *gcOptions) run(cmd *cobra.Command, args []string) error {
	if o.maxWaste > 100 {
		return repository.UsageError{Err: errors.New("--max-waste takes a percentage from 0 to 100")}
	}
	r, err := o.stores.repository(cmd)
	if err != nil {
		return err
	}
	reports, err := r.GC(cmd.Context(), repository.GCRequest{
		Keep: args, Delete: o.yes, Force: o.force, AllowMissing: o.allowMissing, WritersStopped: o.writersStopped, Wait: o.wait,
		MaxWaste: float64(o.maxWaste) / 100,
	})
	if !o.json {
		for _, report := range reports {
			printGCReport(cmd, report)
		}
	}
	if err != nil || !o.json {
		return err
	}
	return printJSON(cmd, struct {
		Stores []repository.GCReport `json:"stores"`
	}{reports})
}

func printGCReport(cmd *cobra.Command, r repository.GCReport) {
	amount := func(t gc.Tally) string {
		return fmt.Sprintf("%s (%s)", counted(t.Blocks, "block"), humanize.IBytes(uint64(t.Bytes)))
	}
	rest := "deleted " + amount(r.Unwanted)
	switch {
	case r.Unwanted.Blocks == 0:
		rest = "nothing to delete"
	case r.Refusal != "":
		rest = "--yes --force would delete " + amount(r.Unwanted)
	case !r.Deleted:
		rest = "--yes would delete " + amount(r.Unwanted)
	}
	fmt.Fprintf(cmd.OutOrStdout(), "%s: kept %s for %s; %s\n", termtext.Name(r.Store), amount(r.Kept), counted(int64(r.Roots), "root"), rest)
	if r.Waste.Blocks > 0 {
		fmt.Fprintf(cmd.OutOrStdout(), "  %s that nothing needs stay in packs; --max-waste 0 removes them too\n", amount(r.Waste))
	}
	const shown = 10
	for _, k := range r.KeptFor[:min(len(r.KeptFor), shown)] {
		what := termtext.Name(k.String())
		if k.Revisions > 0 {
			what += ", " + counted(int64(k.Revisions), "revision")
		}
		fmt.Fprintf(cmd.OutOrStdout(), "  %8s  %s\n", humanize.IBytes(uint64(k.Bytes)), what)
	}
	if len(r.KeptFor) > shown {
		fmt.Fprintf(cmd.OutOrStdout(), "  and %d more, which --json lists\n", len(r.KeptFor)-shown)
	}
}
