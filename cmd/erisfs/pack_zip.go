package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/files/spool"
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
	file, release, err := openSeekable(cmd, path)
	if err != nil {
		return out, err
	}
	tree, err := zipreader.Open(cmd.Context(), file, options)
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

// openSeekable gives random access to an input. All but a regular file goes through a temporary one.
func openSeekable(cmd *cobra.Command, path string) (_ *io.SectionReader, release func(), err error) {
	in, err := openInput(cmd, path)
	if err != nil {
		return nil, nil, err
	}
	if in.file != nil {
		return io.NewSectionReader(in.file, 0, in.size), in.close, nil
	}
	defer in.close()
	file, err := spool.New()
	if err != nil {
		return nil, nil, err
	}
	bar := newProgress(cmd, "reading", in.size)
	defer bar.finish()
	size, err := io.Copy(io.MultiWriter(file, bar), in)
	if err != nil {
		file.Close()
		return nil, nil, fmt.Errorf("copying the input into TMPDIR: %w", err)
	}
	return io.NewSectionReader(file, 0, size), func() { file.Close() }, nil
}
