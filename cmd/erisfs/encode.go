package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/repository"
)

type encodeOptions struct {
	to        destinationFlags
	encoding  encodingFlags
	blockSize string
}

func newEncodeCommand() *cobra.Command {
	var o encodeOptions
	cmd := &cobra.Command{
		Use:   "encode FILE|-",
		Short: "Encode a file as plain ERIS and print its URN",
		Long: `Encode a file, or standard input, as plain ERIS: no container, no compression.
Current ERIS tools read only ERIS 1.0: for them, add --encoding eris.`,
		Example: `  erisfs encode film.mkv --store ./blocks
  echo -n 'Hello world!' | erisfs encode - --encoding eris`,
		Args: positional(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd, args[0]) },
	}
	o.to.addTo(cmd)
	o.encoding.addTo(cmd, "the `VERSION` of ERIS: erisx2 (0.2, the default), eris (1.0) or erisx (0.1)")
	o.encoding.addUniqueTo(cmd)
	cmd.Flags().StringVar(&o.blockSize, "block-size", "", "blocks of `SIZE` 1k or 32k (default: 1k for less than 16 KiB of content)")
	return cmd
}

func (o *encodeOptions) run(cmd *cobra.Command, path string) error {
	encoding, err := o.encoding.options(cmd)
	if err != nil {
		return err
	}
	if encoding.BlockSize, err = parseBlockSize(o.blockSize, encoding.Version); err != nil {
		return err
	}
	in, err := openInput(cmd, path)
	if err != nil {
		return err
	}
	defer in.close()
	r, to, err := o.to.open(cmd)
	if err != nil {
		return err
	}
	c, err := r.Encode(cmd.Context(), repository.EncodeRequest{Destination: to, Encoding: encoding, Data: in.Reader, Size: in.size, Path: path})
	if err != nil {
		return err
	}
	return printURN(cmd, c.URN())
}

var blockSizes = map[string]eris.BlockSize{
	"": 0, "1k": eris.Size1K, "1024": eris.Size1K, "4k": eris.Size4K, "4096": eris.Size4K, "32k": eris.Size32K, "32768": eris.Size32K,
}

func parseBlockSize(text string, version eris.Version) (eris.BlockSize, error) {
	size, known := blockSizes[strings.TrimRight(strings.ToLower(text), "ib")]
	if !known || text != "" && (size == 0 || (size == eris.Size4K) != (version == eris.V01)) {
		return 0, usageErrorf("--block-size takes 1k or 32k, and with --encoding erisx only 4k")
	}
	return size, nil
}
