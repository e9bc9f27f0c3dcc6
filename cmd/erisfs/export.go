package main

import (
	"cmp"
	"path"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/export"
	"github.com/erisfs/erisfs/internal/files/zipwriter"
	"github.com/erisfs/erisfs/internal/termtext"
)

func newExportCommand() *cobra.Command {
	var (
		o     treeFlags
		asZip bool
	)
	cmd := &cobra.Command{
		Use:   "export CAP [PATH]",
		Short: "Write an archive as a tar with its true metadata, or as a zip",
		Long: `Write a POSIX tar of an archive, or of PATH in it, to standard output,
with the true times, owners, xattrs, hard links and holes. A tar cannot hold
sockets: they are named and left out, as tar does.

With --zip it writes a zip, which keeps modes, symlinks and times to the second.`,
		Example: `  erisfs export "$urn" > all.tar
  erisfs export "$urn" docs | tar --xattrs --xattrs-include='*' -xp -C out
  erisfs export "$urn" photos --zip > photos.zip`,
		Args: positional(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if isTerminal(cmd.OutOrStdout()) {
				return usageErrorf("a tar or zip is not for a terminal: redirect it to a file, or pipe it")
			}
			return o.withTree(cmd, args[0], func(tree archive.Tree) error { return exportTree(cmd, tree, optionalPath(args), asZip) })
		},
	}
	o.addTo(cmd)
	cmd.Flags().BoolVar(&asZip, "zip", false, "write a zip")
	return cmd
}

func exportTree(cmd *cobra.Command, tree archive.Tree, name string, asZip bool) error {
	top, err := archive.Resolve(cmd.Context(), tree, name, archive.FollowNone)
	if err != nil {
		return err
	}
	bar := newProgress(cmd, "exporting", dataSizeOf(tree, top.Ino == archive.Root))
	defer bar.finish()
	name = cmp.Or(path.Clean("/" + name)[1:], ".")
	if asZip {
		return zipwriter.Write(cmd.Context(), cmd.OutOrStdout(), tree, archive.Entry{Name: name, Attr: top}, zipwriter.Options{
			Compress: true, Progress: bar.add,
			Skipped: func(path string) {
				notef(cmd, "%s: a zip cannot hold a device, FIFO or socket; left out", termtext.Name(path))
			},
		})
	}
	return export.Tar(cmd.Context(), cmd.OutOrStdout(), tree, archive.Entry{Name: name, Attr: top}, export.Options{
		Progress: bar.add,
		Skipped:  func(path string) { notef(cmd, "%s: a tar cannot hold a socket; left out", termtext.Name(path)) },
	})
}
