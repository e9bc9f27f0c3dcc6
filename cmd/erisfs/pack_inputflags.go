package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
)

// inputFlags say, with the arguments, what pack reads.
type inputFlags struct {
	tar, zip, zipCharset string
	keepName             bool
}

func (f *inputFlags) addTo(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.tar, "tar", "", "pack the tar in `FILE`, or - for standard input; plain, gzip, zstd, xz, bzip2 or lzip")
	flags.StringVar(&f.zip, "zip", "", "pack the zip in `FILE`, or - for standard input")
	flags.StringVar(&f.zipCharset, "zip-charset", "", "read a zip's names in `CHARSET`, such as cp850, cp866, gbk or shift_jis, unless it marks them as UTF-8")
	flags.BoolVar(&f.keepName, "keep-name", false, "put a single directory or tar into the archive under its own name")
}

func (f *inputFlags) check(cmd *cobra.Command, args []string) error {
	given := cmd.Flags().Changed
	switch {
	case given("tar") && given("zip"), (given("tar") || given("zip")) == (len(args) > 0):
		return usageErrorf("give either a directory or files, or --tar FILE, or --zip FILE")
	case given("zip-charset") && !given("zip"):
		return usageErrorf("--zip-charset needs --zip")
	case f.keepName && len(args) == 0:
		return usageErrorf("--keep-name takes paths as arguments, not --tar or --zip")
	}
	return nil
}

func (f *inputFlags) isStdin() bool { return f.tar == "-" || f.zip == "-" }

// packInput is what is to be packed: a tar or zip, some paths, or else the directory at name.
type packInput struct {
	name  string
	paths []string
	tree  archive.Tree
	close func()
}

func (in packInput) source(o pack.Options) pack.Source { return pack.Tree(in.tree, o) }

func (in packInput) measure(ctx context.Context, exclude *pack.Patterns) int64 {
	switch {
	case in.tree != nil:
		return in.tree.Info().DataSize
	case len(in.paths) > 0:
		return pack.MeasurePaths(ctx, in.paths, exclude)
	}
	return pack.Measure(ctx, in.name, exclude)
}

func checkAllExist(paths []string) error {
	for _, path := range paths {
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
			return usageErrorf("%s does not exist; if there are too many paths, put a name with spaces in quotes", path)
		}
	}
	return nil
}

var tarName = regexp.MustCompile(`(?i)\.(tar(\.(gz|zst|xz|bz2|lz))?|tgz|tzst|txz|tbz2?)$`)

func (f *inputFlags) open(cmd *cobra.Command, args []string) (packInput, error) {
	switch {
	case cmd.Flags().Changed("tar"):
		return openTarInput(cmd, f.tar)
	case cmd.Flags().Changed("zip"):
		return openZipInput(cmd, f.zip, f.zipCharset)
	}
	in := packInput{name: args[0], paths: args, close: func() {}}
	if len(args) > 1 {
		return in, checkAllExist(args)
	}
	if f.keepName {
		return in, nil
	}
	info, err := os.Stat(in.name)
	switch {
	case err != nil:
		return in, err
	case info.IsDir():
		in.paths = nil
	case !info.Mode().IsRegular():
		return in, fmt.Errorf("%s is not a directory or a regular file; use `pack --tar` for a tar, or `encode` for other data", in.name)
	case tarName.MatchString(in.name):
		return in, fmt.Errorf("%s is named like a tar; `pack --tar` packs the files in it, and `pack --keep-name` the tar as one file", in.name)
	case strings.HasSuffix(strings.ToLower(in.name), ".zip"):
		notef(cmd, "packing %s as one file; with --zip, the files in it could be mounted", in.name)
	}
	return in, nil
}
