package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/files/archivefile"
	"github.com/erisfs/erisfs/internal/files/zipreader"
)

func openZipInput(cmd *cobra.Command, path, charset string) (out packInput, err error) {
	var (
		options zipreader.Options
		guessed string
	)
	options.Guessed = func(name string) { guessed = name }
	if cmd.Flags().Changed("zip-charset") {
		options.Charset, err = zipreader.Charset(charset)
		if err != nil {
			return out, usageErrorf("--zip-charset: %w", err)
		}
	}
	in, err := openInput(cmd, path)
	if err != nil {
		return out, err
	}
	bar := newProgress(cmd, "reading", in.size)
	file, err := archivefile.Copy(in.reportingTo(bar))
	bar.finish()
	if err != nil {
		in.close()
		return out, err
	}
	release := func() { file.Close(); in.close() }
	tree, err := zipreader.Open(cmd.Context(), file.SectionReader, options)
	if err != nil {
		release()
		if path == "-" {
			path = "standard input"
		}
		if errors.Is(err, archive.ErrFormat) {
			return out, fmt.Errorf("%s is not a zip", path)
		}
		return out, fmt.Errorf("%s: %w", path, err)
	}
	if guessed != "" {
		notef(cmd, "the zip does not say how its names are encoded; if %q is wrong, give --zip-charset", guessed)
	}
	return packInput{name: path, tree: tree, close: release}, nil
}
