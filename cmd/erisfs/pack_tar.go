package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/files/archivefile"
)

func openTarInput(cmd *cobra.Command, tar string) (packInput, error) {
	in, err := openInput(cmd, tar)
	if err != nil {
		return packInput{}, err
	}
	name := tar
	if tar == "-" {
		name = "standard input"
	}
	bar := newProgress(cmd, "reading", in.size)
	plain, err := archivefile.Decompress(cmd.Context(), in.reportingTo(bar))
	bar.finish()
	if err != nil {
		in.close()
		return packInput{}, fmt.Errorf("reading %s: %w", name, err)
	}
	out := packInput{name: tar, close: func() { plain.Close(); in.close() }}
	out.tree, err = plain.OpenTar(cmd.Context())
	if err != nil {
		out.close()
		if errors.Is(err, archive.ErrFormat) {
			return packInput{}, fmt.Errorf("%s is not a tar, plain or compressed with gzip, zstd, xz, bzip2 or lzip", name)
		}
		return packInput{}, fmt.Errorf("%s: %w", name, err)
	}
	localRepository(cmd).WarnOfTrailingData(cmd.Context(), out.tree)
	return out, nil
}
