package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/raw"
)

const catBufferSize = 1 << 20

func newCatCommand() *cobra.Command {
	var o treeFlags
	cmd := &cobra.Command{
		Use:   "cat CAP [PATH]",
		Short: "Print one file of an archive",
		Long: `Write a file to standard output, fetching only the blocks that it needs. It
follows symlinks as long as they stay inside the archive. Content that is no
archive needs no PATH.`,
		Example: `  erisfs cat "$urn" docs/README
  erisfs cat "$urn" video.mp4 --store https://example.org/blocks | mpv -`,
		Args: positional(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			return o.withTree(cmd, args[0], func(tree archive.Tree) error { return catFile(cmd, tree, optionalPath(args)) })
		},
	}
	o.addTo(cmd)
	return cmd
}

func catFile(cmd *cobra.Command, tree archive.Tree, path string) error {
	if path == "" {
		if tree.Info().Format != archive.FormatRaw {
			return usageErrorf("this is an archive: give the PATH of a file in it (`erisfs ls` lists them), or --raw for its own bytes")
		}
		path = raw.Name
	}
	file, err := archive.Resolve(cmd.Context(), tree, path, archive.FollowAll)
	if err != nil {
		return err
	}
	if file.Type != archive.TypeFile {
		return fmt.Errorf("%s is a %s, not a file; see `erisfs ls` and `erisfs export`", path, file.Type)
	}
	bar := newProgress(cmd, "reading", file.Size)
	defer bar.finish()
	if isTerminal(cmd.OutOrStdout()) {
		bar.finish() // it would run through the text
	}
	in, buf := archive.FileReader(cmd.Context(), tree, file), make([]byte, min(catBufferSize, file.Size+1))
	if _, err := io.CopyBuffer(io.MultiWriter(cmd.OutOrStdout(), bar), in, buf); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}
