package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/repository"
	"github.com/erisfs/erisfs/internal/warm/startup"
)

type packOptions struct {
	to        destinationFlags
	encoding  encodingFlags
	selection selectionFlags
	input     inputFlags
	base      string
	from      []string
	format    string
	level     int
	quick     bool
	dryRun    dryRunFlags
	startup   startupFlag

	// publish differs from pack in these. store returns the line to print.
	withoutCatalogue bool
	store            func(context.Context, *repository.Repository, repository.PackRequest) (packed repository.Packed, line string, err error)
}

func newPackCommand() *cobra.Command {
	o := packOptions{store: packAlone}
	cmd := &cobra.Command{
		Use:   "pack PATH... | --tar FILE|- | --zip FILE|-",
		Short: "Pack files, a tar or a zip into blocks and print its URN",
		Long: `Pack files, a tar or a zip into encrypted blocks, and print the URN that opens
them. The URN is the key: keep it as secret as the files. The same tree and options
always give the same URN, and blocks that a store already has are not written again.

One directory becomes the top of the archive. A file, or each of several paths,
goes into the top under its own name.

With --base, files whose content is in that archive are not stored again: the new
archive points at them. ITS URN THEN GIVES ACCESS TO THE BASE, and to the bases of
that, including files that have since been changed or removed. With --quick,
files whose size, times and inode number are as they were when the base was packed
here are not even opened.

Exit code 3 means that the URN is good, but that the files named on standard
error changed while they were read, or were left out.`,
		Example: `  erisfs pack photos/ --name photos
  erisfs pack linux/ --store ./blocks --exclude '*.o' --exclude .git
  erisfs pack linux/ --store ./blocks --base "$previous" --quick
  erisfs pack report.pdf figures/ --dry-run
  curl -s https://example.org/data.tar.xz | erisfs pack --tar -`,
		Args: positional(0, -1),
		RunE: o.run,
	}
	o.addTo(cmd)
	return cmd
}

func packAlone(ctx context.Context, r *repository.Repository, req repository.PackRequest) (repository.Packed, string, error) {
	packed, err := r.Pack(ctx, req)
	if err != nil {
		return packed, "", err
	}
	return packed, packed.Capability.URN(), nil
}

func (o *packOptions) addTo(cmd *cobra.Command) {
	o.to.addTo(cmd)
	o.encoding.addTo(cmd, "the `VERSION` of ERIS: erisx2 (0.2, the default) or eris (1.0)")
	o.encoding.addUniqueTo(cmd)
	o.selection.addTo(cmd)
	o.input.addTo(cmd)
	o.dryRun.addTo(cmd)
	o.startup.addTo(cmd, "store the start-up list in `FILE`, by which mounts fetch ahead for a program")
	flags := cmd.Flags()
	flags.StringVar(&o.base, "base", "", "store only what differs from the archive `CAP`; the new URN can read that too")
	flags.BoolVar(&o.quick, "quick", false, "do not read files that are unchanged since the base was packed here")
	flags.StringArrayVar(&o.from, "from", nil, "also read the base from the store at `PATH|URL`, and write nothing there; may be repeated")
	flags.StringVar(&o.format, "format", string(archive.FormatContainer), "the archive's `FORMAT`: erisfs, or eris-fs for other ERIS tools")
	flags.IntVar(&o.level, "level", int(archive.DefaultLevel), "zstd `LEVEL` from 1 to 22, or 0 for no compression")
}

func (o *packOptions) check(cmd *cobra.Command, args []string, encoding eris.Options) error {
	format, given := archive.Format(o.format), cmd.Flags().Changed
	switch {
	case o.quick && (len(args) == 0 || format != archive.FormatContainer):
		return usageErrorf("--quick is for files on disk, packed in the default format")
	case format != archive.FormatContainer && format != archive.FormatERISFS:
		return usageErrorf("--format takes erisfs or eris-fs, not %q", o.format)
	case format == archive.FormatERISFS && (given("base") || given("level")):
		return usageErrorf("--format eris-fs has no compression and needs no base: unchanged files share their blocks")
	case format == archive.FormatERISFS && given("startup"):
		return usageErrorf("--format eris-fs has no place for a start-up list; give the list to `erisfs mount --startup`")
	case given("base") && o.base == "":
		return usageErrorf("--base is empty; give a CAP, or leave the flag out")
	case given("from") && !given("base"):
		return usageErrorf("--from names a store to read the base from, so it needs --base")
	case o.level < 0 || o.level > int(archive.MaxLevel):
		return usageErrorf("--level takes a number from 0 to %d", archive.MaxLevel)
	case encoding.Version == eris.V01:
		return usageErrorf("pack writes --encoding erisx2 or eris; for ERIS 0.1, convert the result")
	case o.input.isStdin() && o.base == "-":
		return usageErrorf("--tar or --zip and --base cannot both come from standard input")
	}
	return cmp.Or(o.input.check(cmd, args), o.dryRun.check())
}

func (o *packOptions) run(cmd *cobra.Command, args []string) error {
	encoding, err := o.encoding.options(cmd)
	if err != nil {
		return err
	}
	if err := o.check(cmd, args, encoding); err != nil {
		return err
	}
	selection, err := o.selection.options(cmd)
	if err != nil {
		return err
	}
	list, err := o.startup.read(cmd)
	if err != nil {
		return err
	}
	in, err := o.input.open(cmd, args)
	if err != nil {
		return err
	}
	defer in.close()
	r, to, err := o.to.open(cmd)
	if err != nil {
		return err
	}
	notices := packNotices{cmd: cmd}
	selection.Notify = notices.tell
	req := repository.PackRequest{
		Destination: to, Path: in.name, Paths: in.paths, Selection: selection, Encoding: encoding, Base: o.base, From: o.from, Quick: o.quick,
		Measure:  func(ctx context.Context) int64 { return in.measure(ctx, selection.Exclude) },
		CountNew: isTerminal(cmd.ErrOrStderr()), WithoutCatalogue: o.withoutCatalogue,
	}
	if in.tree != nil {
		req.Source = in.source
	}
	o.setFormat(cmd, &req)
	if o.dryRun.on {
		if err := o.dryRun.list(cmd, r, req); err != nil {
			return suggestSkipping(err)
		}
		o.selection.noteUnused(cmd, selection.Exclude)
		return notices.outcome()
	}
	stored := &startup.Packing{List: list}
	if len(list) > 0 {
		req.Container.Startup = stored
	}
	start := time.Now()
	packed, line, err := o.store(cmd.Context(), r, req)
	if err != nil {
		return suggestSkipping(err)
	}
	o.selection.noteUnused(cmd, selection.Exclude)
	noteGone(cmd, stored.Gone)
	if isTerminal(cmd.ErrOrStderr()) {
		notef(cmd, "%s", packSummary(packed, time.Since(start)))
		if packed.LooseIn != "" && packed.BlockBytes >= manyFilesBytes {
			notef(cmd, "%s keeps a file for each block; `erisfs repack` or ?layout=packed keeps about 50 for each GiB, which suits static hosts and S3", packed.LooseIn)
		}
	}
	if err := printURN(cmd, line); err != nil {
		return err
	}
	return notices.outcome()
}

func suggestSkipping(err error) error {
	if errors.Is(err, pack.ErrUnreadable) {
		return fmt.Errorf("%w; --skip-unreadable or --exclude packs the rest", err)
	}
	return err
}

func (o *packOptions) setFormat(cmd *cobra.Command, req *repository.PackRequest) {
	req.Container.Level = archive.Level(o.level)
	if o.level == 0 {
		req.Container.Level = archive.NoCompression
	}
	req.AsERISFS = archive.Format(o.format) == archive.FormatERISFS
	if req.AsERISFS && !cmd.Flags().Changed("encoding") {
		req.Encoding.Version = eris.V10 // the only one that other tools with this format read
	}
}

// manyFilesBytes of loose blocks are 8,192 files, more than some hosts take.
const manyFilesBytes = 256 << 20

func packSummary(p repository.Packed, took time.Duration) string {
	stored := humanize.IBytes(uint64(p.BlockBytes)) + " stored"
	if p.NewBytes >= 0 {
		stored = humanize.IBytes(uint64(p.NewBytes)) + " newly stored"
	}
	return fmt.Sprintf("packed %s (%s) in %.1f s; %s", counted(p.Files, "file"), humanize.IBytes(uint64(p.Bytes)), took.Seconds(), stored)
}

// packNotices names the files that were not packed as they were found.
type packNotices struct {
	cmd    *cobra.Command
	faults int
}

func (p *packNotices) tell(n pack.Notice) {
	switch n.Event {
	case pack.IsStore:
		notef(p.cmd, "left out %q: it is the store", n.Path)
		return
	case pack.Changed:
		notef(p.cmd, "%q changed while it was read", n.Path)
	case pack.Vanished:
		notef(p.cmd, "left out %q: it was removed or replaced during the pack", n.Path)
	case pack.Unreadable:
		notef(p.cmd, "left out %q: %v", n.Path, n.Err)
	}
	p.faults++
}

func (p *packNotices) outcome() error {
	if p.faults > 0 {
		return fmt.Errorf("%w: %d, named above", errPartial, p.faults)
	}
	return nil
}
