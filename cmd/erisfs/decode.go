package main

import (
	"io"

	"github.com/spf13/cobra"
)

func newDecodeCommand() *cobra.Command {
	var from storeFlags
	cmd := &cobra.Command{
		Use:   "decode CAP",
		Short: "Write the bytes of any ERIS content to standard output",
		Long: `Write the bytes of any ERIS content to standard output, checking every block.
For a packed directory they are a .tar.zst with constant times and owners;
"erisfs export" gives a tar with the true ones.`,
		Example: `  erisfs decode "$urn" > film.mkv
  erisfs decode "$urn" --store https://example.org/blocks | tar --zstd -x`,
		Args: positional(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error { return runDecode(cmd, &from, args[0]) },
	}
	from.addTo(cmd)
	return cmd
}

func runDecode(cmd *cobra.Command, from *storeFlags, arg string) error {
	c, err := openContent(cmd, from, arg)
	if err != nil {
		return err
	}
	defer c.Close()
	r, err := c.Reader(cmd.Context())
	if err != nil {
		return err
	}
	out := cmd.OutOrStdout()
	if !isTerminal(out) {
		bar := newProgress(cmd, "decoding", r.Size())
		defer bar.finish()
		out = io.MultiWriter(out, bar)
	}
	_, err = io.Copy(out, r.Stream(cmd.Context()))
	return err
}
