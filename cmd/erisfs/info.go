package main

import (
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/repository"
)

type infoOptions struct {
	treeFlags
	json bool
}

func newInfoCommand() *cobra.Command {
	var o infoOptions
	cmd := &cobra.Command{
		Use:   "info CAP",
		Short: "Describe what a capability holds",
		Long: `Show how some content is encoded, what kind of archive it is and how much
it holds, from a few of its blocks. It never prints a key. Of a capability that
can only verify, it shows what can be known without reading.`,
		Example: `  erisfs info "$urn"
  erisfs info --json "$urn" | jq .tree.data_size`,
		Args: positional(1, 1),
		RunE: o.run,
	}
	cmd.Flags().BoolVar(&o.json, "json", false, "print the result as JSON")
	o.addTo(cmd)
	return cmd
}

func (o *infoOptions) run(cmd *cobra.Command, args []string) error {
	r, err := o.stores.repository(cmd)
	if err != nil {
		return err
	}
	info, err := r.Info(cmd.Context(), args[0], o.raw)
	switch {
	case err != nil:
		return suggestRaw(err)
	case o.json:
		return printJSON(cmd, info)
	}
	return printInfo(cmd.OutOrStdout(), info)
}

var formatNames = map[archive.Format]string{
	archive.FormatContainer: "erisfs archive (a seekable .tar.zst)", archive.FormatERISFS: "ERIS-FS index",
	archive.FormatTar: "plain tar", archive.FormatRaw: "one file, no archive",
}

func printInfo(w io.Writer, info repository.Info) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	row := func(label, format string, args ...any) { fmt.Fprintf(table, label+":\t"+format+"\n", args...) }
	exact := func(n int64) string { return fmt.Sprintf("%s (%d bytes)", humanize.IBytes(uint64(n)), n) }
	if info.Revision > 0 {
		row("Revision", "%d", info.Revision)
	}
	if e := info.EncodingInfo; e != nil {
		row("Encoding", "%s, blocks of %d KiB, level %d", e.Encoding, e.BlockSize>>10, e.Level)
		row("Root block", "%s", e.Root)
	}
	t := info.Tree
	if t == nil {
		row("Access", "verify, copy and repair; cannot read")
		row("Blocks", "about %s", humanize.IBytes(uint64(info.BlockBytes)))
		return table.Flush()
	}
	row("Size", "%s", exact(*info.Size))
	if t.Version > 0 {
		row("Format", "%s, version %d", formatNames[t.Format], t.Version)
	} else {
		row("Format", "%s", formatNames[t.Format])
	}
	if t.Format != archive.FormatRaw {
		var atLeast string
		if t.Partial {
			atLeast = "at least "
		}
		row("Inodes", "%s%d", atLeast, t.Inodes)
		row("File data", "%s%s", atLeast, exact(t.DataSize))
	}
	switch {
	case t.ACLs:
		row("Xattrs", "yes, with ACLs")
	case t.Xattrs:
		row("Xattrs", "yes")
	}
	if t.Bases > 0 {
		row("Bases", "%d, which hold some of its data and which it can read", t.Bases)
	}
	return table.Flush()
}
