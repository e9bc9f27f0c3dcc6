package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/gc"
	"github.com/erisfs/erisfs/internal/storeset"
	"github.com/erisfs/erisfs/internal/termtext"
)

type gcOptions struct {
	stores                    storeFlags
	yes, writersStopped, json bool
	wait                      time.Duration
}

type gcReport struct {
	Store        string   `json:"store"`
	Roots        int      `json:"roots"`
	Kept         gc.Tally `json:"kept"`
	Unwanted     gc.Tally `json:"unwanted"`
	Deleted      bool     `json:"deleted"`
	UnknownNames []string `json:"unknown_names,omitempty"`
}

func newGCCommand() *cobra.Command {
	var o gcOptions
	cmd := &cobra.Command{
		Use:   "gc [CAP...]",
		Short: "Find the blocks that nothing needs, and with --yes delete them",
		Long: `Keep the blocks that the catalogue, the signed names known here and its
arguments reach, and report the rest of a directory or S3 store. It deletes only
with --yes, and not at all if any of what it keeps cannot be walked.

It knows only your catalogue. Whatever other users or machines have put into a
shared store, also through "erisfs serve", is deleted unless you give its CAP.

In a directory, gc and writers wait for each other. S3 and network filesystems
cannot keep writers out: stop them, and say so with --writers-stopped.`,
		Example: `  erisfs forget old-photos
  erisfs gc
  erisfs gc --yes
  erisfs gc --store s3://s3.example.org/blocks --yes --writers-stopped @theirs.urn`,
		RunE: o.run,
	}
	o.stores.addTo(cmd)
	flags := cmd.Flags()
	flags.BoolVar(&o.yes, "yes", false, "delete the blocks that nothing needs")
	flags.BoolVar(&o.writersStopped, "writers-stopped", false, "confirm that nothing writes to a store that cannot keep writers out")
	flags.DurationVar(&o.wait, "wait", 10*time.Minute, "give up after waiting this `TIME` for running writers")
	flags.BoolVar(&o.json, "json", false, "print the result as JSON")
	return cmd
}

func (o *gcOptions) run(cmd *cobra.Command, args []string) error {
	options, err := o.stores.options(cmd)
	if err != nil {
		return err
	}
	options.NoDefault, options.ReadOnly = true, !o.yes
	given, err := gcArguments(cmd, options, args)
	if err != nil {
		return err
	}
	writing, err := storeset.OpenWriter(cmd.Context(), options)
	if err != nil {
		return err
	}
	defer writing.Close()
	for _, s := range writing.Members() {
		if err := checkCollector(s); err != nil {
			return err
		}
	}
	others := newStoreSet(cmd.Context(), options)
	defer others.close()
	given.Open, given.Timeout = others.open, options.Timeout

	var reports []gcReport
	for _, s := range writing.Members() {
		report, err := o.clean(cmd, s, given)
		if err != nil {
			return err
		}
		if reports = append(reports, report); !o.json {
			report.print(cmd)
		}
	}
	if o.json {
		return printJSON(cmd, struct {
			Stores []gcReport `json:"stores"`
		}{reports})
	}
	return nil
}

func gcArguments(cmd *cobra.Command, options storeset.Options, args []string) (gc.Wanted, error) {
	var given gc.Wanted
	for _, arg := range args {
		s, err := parseSubject(cmd, arg)
		if err != nil {
			return given, err
		}
		if !s.signed() {
			given.Roots = append(given.Roots, s.root)
			continue
		}
		if _, err := s.oneRevision(cmd, options); err != nil {
			return given, fmt.Errorf("nothing was deleted: %w", err)
		}
		given.Names = append(given.Names, catalogue.Signed{Key: s.key})
	}
	return given, nil
}

func checkCollector(s store.Store) error {
	if _, ok := store.As[store.Collector](s); !ok {
		return fmt.Errorf("%s: %w; for a server, run gc on its own store", s, gc.ErrNotCollector)
	}
	if d, ok := store.As[object.Directory](s); ok {
		if _, err := os.Stat(d.Path()); err != nil {
			return fmt.Errorf("there is no store to clean up: %w", err)
		}
	}
	return nil
}

func (o *gcOptions) clean(cmd *cobra.Command, s store.Store, wanted gc.Wanted) (gcReport, error) {
	report := gcReport{Store: s.String(), Deleted: o.yes}
	release, err := o.exclude(cmd, s)
	if err != nil {
		return report, err
	}
	defer release()
	// Only now is the catalogue sure to hold all that writers have finished.
	if err := o.addCatalogue(&wanted); err != nil {
		return report, fmt.Errorf("nothing was deleted: %w", err)
	}
	plan, err := gc.Mark(cmd.Context(), s, wanted)
	if err != nil {
		return report, fmt.Errorf("nothing was deleted from %s: %w", s, err)
	}
	notef(cmd, "warning: if %s is shared, it may hold content of other users or machines, which gc does not know and does not keep", s)
	for _, series := range plan.Strangers {
		report.UnknownNames = append(report.UnknownNames, series.String())
		notef(cmd, "warning: %s/%s is a signed name that is not known here; give its key to keep its blocks", store.RecordDir, series)
	}
	bar := newProgress(cmd, "sweeping", unknownTotal)
	defer bar.finish()
	report.Roots = plan.Roots
	report.Kept, report.Unwanted, err = plan.Sweep(cmd.Context(), o.yes, bar.add)
	return report, err
}

func (o *gcOptions) addCatalogue(wanted *gc.Wanted) error {
	file, err := catalogueFile()
	if err != nil {
		return err
	}
	if o.yes && !file.Exists() && len(wanted.Roots)+len(wanted.Names) == 0 {
		return fmt.Errorf("there is no catalogue at %s, so every block would go; run gc as the user who stored the content, or give the CAPs to keep", file)
	}
	c, err := file.Load()
	if err != nil {
		return err
	}
	// The catalogue's record of a name knows more than an argument does.
	for _, n := range wanted.Names {
		c.Know(n.Key, n.Time)
	}
	wanted.Entries, wanted.Names = c.Entries, c.Names
	return nil
}

// exclude keeps writers out of a store, or has the user's word that there are none.
func (o *gcOptions) exclude(cmd *cobra.Command, s store.Store) (release func(), err error) {
	release, err = func() {}, store.ErrUnguarded
	if guard, ok := store.As[store.Guard](s); ok {
		if !o.yes {
			return release, nil
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), o.wait)
		defer cancel()
		release, err = store.Await(ctx, guard.Exclude, func() { notef(cmd, "waiting for the writers of %s to finish", s) })
	}
	switch {
	case errors.Is(err, store.ErrBusy) && cmd.Context().Err() == nil:
		return nil, fmt.Errorf("nothing was deleted: a pack, copy or other gc is still using %s; try again later, or with a longer --wait", s)
	case !errors.Is(err, store.ErrUnguarded):
		return release, err
	case o.writersStopped:
		return release, nil
	}
	advice := fmt.Errorf("%s: %w, so gc could delete a block that a running pack or copy relies on; "+
		"stop all writers, and then give --writers-stopped with --yes", s, err)
	if o.yes {
		release()
		return nil, fmt.Errorf("nothing was deleted: %w", advice)
	}
	notef(cmd, "%v", advice)
	return release, nil
}

func (r gcReport) print(cmd *cobra.Command) {
	amount := func(t gc.Tally) string {
		return fmt.Sprintf("%s (%s)", counted(t.Blocks, "block"), humanize.IBytes(uint64(t.Bytes)))
	}
	rest := "deleted " + amount(r.Unwanted)
	switch {
	case r.Unwanted.Blocks == 0:
		rest = "nothing to delete"
	case !r.Deleted:
		rest = "--yes would delete " + amount(r.Unwanted)
	}
	fmt.Fprintf(cmd.OutOrStdout(), "%s: kept %s for %s; %s\n", termtext.Name(r.Store), amount(r.Kept), counted(int64(r.Roots), "root"), rest)
}
