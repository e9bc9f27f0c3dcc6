package main

import (
	"cmp"
	"path"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/export"
	"github.com/erisfs/erisfs/internal/termtext"
)

func newExportCommand() *cobra.Command {
	var o treeFlags
	cmd := &cobra.Command{
		Use:   "export CAP [PATH]",
		Short: "Write an archive as a tar with its true metadata",
		Long: `Write a POSIX tar of an archive, or of PATH in it, to standard output,
with the true times, owners, xattrs, hard links and holes. A tar cannot hold
sockets: they are named and left out, as tar does.`,
		Example: `  erisfs export "$urn" > all.tar
  erisfs export "$urn" docs | tar --xattrs --xattrs-include='*' -xp -C out`,
		Args: positional(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if isTerminal(cmd.OutOrStdout()) {
				return usageErrorf("a tar is not for a terminal: redirect it to a file, or pipe it")
			}
			return o.withTree(cmd, args[0], func(tree archive.Tree) error { return exportTar(cmd, tree, optionalPath(args)) })
		},
	}
	o.addTo(cmd)
	return cmd
}

func exportTar(cmd *cobra.Command, tree archive.Tree, name string) error {
	top, err := archive.Resolve(cmd.Context(), tree, name, archive.FollowNone)
	if err != nil {
		return err
	}
	bar := newProgress(cmd, "exporting", dataSizeOf(tree, top.Ino == archive.Root))
	defer bar.finish()
	name = cmp.Or(path.Clean("/" + name)[1:], ".")
	return export.Tar(cmd.Context(), cmd.OutOrStdout(), tree, archive.Entry{Name: name, Attr: top}, export.Options{
		Progress: bar.add,
		Skipped:  func(path string) { notef(cmd, "%s: a tar cannot hold a socket; left out", termtext.Name(path)) },
	})
}
