package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/extract"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/termtext"
)

type extractOptions struct {
	treeFlags
	overwrite, noOwners, noXattrs bool
}

func newExtractCommand() *cobra.Command {
	var o extractOptions
	cmd := &cobra.Command{
		Use:        "extract CAP DIR [PATH...]",
		Aliases:    []string{"unpack"},
		SuggestFor: []string{"restore", "untar"},
		Short:      "Copy an archive, or parts of it, into a directory",
		Long: `Write the files of an archive into DIR, creating it, with their
modes, times, hard links, holes and xattrs; as root, also with their owners.
Each PATH keeps its place: docs/api lands in DIR/docs/api.

Nothing is written outside DIR. What is already there is kept and named, and the
exit code is then 3. Files whose blocks are missing are left out and named, and
the exit code is then 4.`,
		Example: `  erisfs extract "$urn" out
  erisfs extract "$urn" out docs README --overwrite`,
		Args: positional(2, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if args[1] == "" {
				return usageErrorf("DIR is empty; give . for the current directory")
			}
			return o.withTree(cmd, args[0], func(tree archive.Tree) error { return o.run(cmd, tree, args[1], args[2:]) })
		},
	}
	cmd.Flags().BoolVar(&o.overwrite, "overwrite", false, "replace files that are in the way")
	cmd.Flags().BoolVar(&o.noOwners, "no-owners", false, "as root, do not restore owners")
	cmd.Flags().BoolVar(&o.noXattrs, "no-xattrs", false, "do not restore extended attributes, ACLs and file capabilities")
	o.addTo(cmd)
	return cmd
}

func (o *extractOptions) run(cmd *cobra.Command, tree archive.Tree, dir string, paths []string) error {
	bar := newProgress(cmd, "extracting", dataSizeOf(tree, len(paths) == 0))
	defer bar.finish()
	var skipped, existing int
	var files atomic.Int64
	start := time.Now()
	err := extract.To(cmd.Context(), tree, dir, extract.Options{
		Paths: paths, Overwrite: o.overwrite, Owners: os.Geteuid() == 0 && !o.noOwners, NoXattrs: o.noXattrs, Progress: bar.add,
		Extracted: func(archive.Attr) { files.Add(1) },
		Skipped: func(path string, why error) {
			skipped++
			if errors.Is(why, fs.ErrExist) {
				existing++
			}
			notef(cmd, "%s: %v", termtext.Name(path), why)
		},
	})
	bar.finish()
	if bar.visible && (err == nil || errors.Is(err, extract.ErrIncomplete)) {
		notef(cmd, "extracted %s, %s, in %.1f s", counted(files.Load(), "file"), humanize.IBytes(uint64(bar.count.Load())), time.Since(start).Seconds())
	}
	switch {
	case !errors.Is(err, extract.ErrIncomplete):
		return err
	case errors.Is(err, eris.ErrMissing), errors.Is(err, eris.ErrDamaged):
		return fmt.Errorf("%w (add a store that has it, or see `erisfs verify`)", err)
	case existing > 0:
		return fmt.Errorf("%w: %d named above, %d of them already there (--overwrite replaces those)", errPartial, skipped, existing)
	}
	return fmt.Errorf("%w: %d named above", errPartial, skipped)
}
