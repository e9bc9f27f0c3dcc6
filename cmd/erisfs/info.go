package main

import (
	"context"
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/repository"
	"github.com/erisfs/erisfs/internal/storeset"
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

type contentInfo struct {
	// Access is "read" or "verify".
	Access   string `json:"access"`
	Revision uint64 `json:"revision,omitempty"`
	// The encoding is left out for a shadow list, since it is not that of the content.
	*encodingInfo
	Size       *int64    `json:"size,omitempty"`
	BlockBytes int64     `json:"block_bytes_estimate,omitempty"`
	Tree       *treeInfo `json:"tree,omitempty"`
}

type encodingInfo struct {
	Encoding  string         `json:"encoding"`
	BlockSize eris.BlockSize `json:"block_size"`
	Level     uint8          `json:"level"`
	Root      string         `json:"root"`
}

type treeInfo struct {
	Format   archive.Format `json:"format"`
	Version  int            `json:"version"`
	Inodes   int64          `json:"inodes"`
	DataSize int64          `json:"data_size"`
	Partial  bool           `json:"partial"`
	Xattrs   bool           `json:"xattrs"`
	ACLs     bool           `json:"acls"`
	Bases    int            `json:"bases"`
}

func (o *infoOptions) run(cmd *cobra.Command, args []string) error {
	r, err := o.stores.repository(cmd)
	if err != nil {
		return err
	}
	s, options, err := r.Resolve(cmd.Context(), args[0])
	if err != nil {
		return err
	}
	s, err = r.Pin(cmd.Context(), s, options)
	if err != nil {
		return err
	}
	info := contentInfo{Access: "verify", Revision: s.Revision}
	reading, err := storeset.OpenReader(cmd.Context(), options)
	if err != nil {
		return err
	}
	c := r.Content(s.Root.Capability, reading)
	defer c.Close()
	if !s.Root.Shadow {
		info.encodingInfo = &encodingInfo{c.Capability.Version.String(), c.Capability.BlockSize, c.Capability.Level, c.Capability.Root.String()}
	}
	if s.Root.Readable() {
		err = info.read(cmd.Context(), c, o.raw)
	} else {
		info.BlockBytes, err = s.Root.Estimate(cmd.Context(), reading)
	}
	switch {
	case err != nil:
		return err
	case o.json:
		return printJSON(cmd, info)
	}
	return info.print(cmd.OutOrStdout())
}

func (info *contentInfo) read(ctx context.Context, c *repository.Content, asRaw bool) error {
	r, err := c.Reader(ctx)
	if err != nil {
		return err
	}
	tree, err := c.Tree(ctx, asRaw)
	if err != nil {
		return suggestRaw(err)
	}
	info.Access, info.Size, info.Tree = "read", new(r.Size()), new(treeInfo(tree.Info()))
	return nil
}

var formatNames = map[archive.Format]string{
	archive.FormatContainer: "erisfs archive (a seekable .tar.zst)", archive.FormatERISFS: "ERIS-FS index",
	archive.FormatTar: "plain tar", archive.FormatRaw: "one file, no archive",
}

func (info *contentInfo) print(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	row := func(label, format string, args ...any) { fmt.Fprintf(table, label+":\t"+format+"\n", args...) }
	exact := func(n int64) string { return fmt.Sprintf("%s (%d bytes)", humanize.IBytes(uint64(n)), n) }
	if info.Revision > 0 {
		row("Revision", "%d", info.Revision)
	}
	if e := info.encodingInfo; e != nil {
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
