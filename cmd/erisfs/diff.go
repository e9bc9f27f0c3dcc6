package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/files/treediff"
)

type diffOptions struct {
	treeFlags
	ignoreTimes, contentOnly, exitCode, json bool
}

func newDiffCommand() *cobra.Command {
	var o diffOptions
	cmd := &cobra.Command{
		Use:   "diff CAP CAP | DIR",
		Short: "List what was added, removed and changed between two archives, or in a writable mount",
		Long: `Compare two archives, of any kinds, by content and by metadata, and say
how each changed entry differs. It does not fetch data that both archives take
from one place, as a thin update and its base do.

With DIR, compare a writable mount with the archive that it was made from. It
need not be mounted.`,
		Example: `  erisfs diff "$old" "$new" --ignore-times
  erisfs diff "$old" "$new" --content-only --json
  erisfs diff /mnt/x`,
		Args: positional(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				return o.runOnChanges(cmd, args[0])
			}
			if args[0] == "-" && args[1] == "-" {
				return usageErrorf("only one CAP can come from standard input")
			}
			return o.withTree(cmd, args[0], func(before archive.Tree) error {
				return o.withTree(cmd, args[1], func(after archive.Tree) error { return o.run(cmd, before, after) })
			})
		},
	}
	cmd.Flags().BoolVar(&o.ignoreTimes, "ignore-times", false, "leave out changes of modification time")
	cmd.Flags().BoolVar(&o.contentOnly, "content-only", false, "leave out all changes of metadata")
	cmd.Flags().BoolVar(&o.exitCode, "exit-code", false, "exit with 1 if the archives differ")
	cmd.Flags().BoolVar(&o.json, "json", false, "print the changes as JSON")
	o.addTo(cmd)
	return cmd
}

func (o *diffOptions) ignored() []treediff.Aspect {
	switch {
	case o.contentOnly:
		return []treediff.Aspect{treediff.Mode, treediff.Owner, treediff.Time, treediff.Xattrs, treediff.Links}
	case o.ignoreTimes:
		return []treediff.Aspect{treediff.Time}
	}
	return nil
}

type listedChange struct {
	Change     treediff.Kind     `json:"change"`
	Path       string            `json:"path"`
	PathBase64 string            `json:"path_base64,omitempty"`
	Type       string            `json:"type"`
	Aspects    []treediff.Aspect `json:"aspects,omitempty"`
}

func (o *diffOptions) run(cmd *cobra.Command, before, after archive.Tree) error {
	return o.print(cmd, dataSizeOf(after, true), func(options treediff.Options, report func(treediff.Change) error) error {
		return treediff.Trees(cmd.Context(), before, after, options, report)
	})
}

// print lists the changes that compare finds in a total of bytes.
func (o *diffOptions) print(cmd *cobra.Command, total int64, compare func(treediff.Options, func(treediff.Change) error) error) error {
	bar := newProgress(cmd, "comparing", total)
	defer bar.finish()
	out, name, onTerminal := bufio.NewWriter(cmd.OutOrStdout()), namesFor(cmd.OutOrStdout()), isTerminal(cmd.OutOrStdout())
	list := jsonList[listedChange]{out: out}
	var differ bool
	err := compare(treediff.Options{Ignore: o.ignored(), Progress: bar.add}, func(c treediff.Change) (err error) {
		differ = true
		if o.json {
			err = list.add(listedChange{c.Kind, c.Path, exactBytes(c.Path), c.Type.String(), c.Aspects})
		} else {
			err = printChange(out, name(c.Path), c)
		}
		if onTerminal { // from here on, the list itself shows the progress
			bar.finish()
			err = cmp.Or(err, out.Flush())
		}
		return err
	})
	bar.finish()
	if err == nil && o.json {
		err = list.end()
	}
	if err = cmp.Or(err, out.Flush()); err == nil && differ && o.exitCode {
		return errors.New("the archives differ")
	}
	return err
}

func printChange(w io.Writer, path string, c treediff.Change) error {
	if c.Type == archive.TypeDir {
		path += "/"
	}
	if len(c.Aspects) > 0 {
		var aspects []string
		for _, a := range c.Aspects {
			aspects = append(aspects, string(a))
		}
		path += " (" + strings.Join(aspects, ", ") + ")"
	}
	_, err := fmt.Fprintf(w, "%-7s %s\n", c.Kind, path)
	return err
}
