package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/eris"
)

type packOptions struct {
	to        destinationFlags
	encoding  encodingFlags
	selection selectionFlags
	tar, base string
	format    string
	level     int
}

func newPackCommand() *cobra.Command {
	var o packOptions
	cmd := &cobra.Command{
		Use:   "pack DIR | --tar FILE|-",
		Short: "Pack a directory or a tar into blocks and print its URN",
		Long: `Pack a directory or a tar into encrypted blocks, and print the URN that opens
it. The URN is the key: keep it as secret as the files. The same tree and options
always give the same URN, and blocks that a store already has are not written again.

With --base, files whose content is in that archive are not stored again: the new
archive points at them. ITS URN THEN GIVES ACCESS TO THE BASE, and to the bases of
that, including files that have since been changed or removed.

Exit code 3 means that the URN is good, but that the files named on standard
error changed while they were read, or were left out.`,
		Example: `  erisfs pack photos/ --name photos
  erisfs pack linux/ --store ./blocks --exclude '*.o' --exclude .git
  erisfs pack linux/ --store ./blocks --base "$previous"
  curl -s https://example.org/data.tar.xz | erisfs pack --tar -`,
		Args: positional(0, 1),
		RunE: o.run,
	}
	o.to.addTo(cmd)
	o.encoding.addTo(cmd, "the `VERSION` of ERIS: erisx2 (0.2, the default) or eris (1.0)")
	o.encoding.addUniqueTo(cmd)
	o.selection.addTo(cmd)
	flags := cmd.Flags()
	flags.StringVar(&o.tar, "tar", "", "pack the tar in `FILE`, or - for standard input; plain, gzip, zstd, xz, bzip2 or lzip")
	flags.StringVar(&o.base, "base", "", "store only what differs from the archive `CAP`; the new URN can read that too")
	flags.StringVar(&o.format, "format", string(archive.FormatContainer), "the archive's `FORMAT`: erisfs, or eris-fs for other ERIS tools")
	flags.IntVar(&o.level, "level", int(archive.DefaultLevel), "zstd `LEVEL` from 1 to 22, or 0 for no compression")
	return cmd
}

func (o *packOptions) check(cmd *cobra.Command, args []string, encoding eris.Options) error {
	format, given := archive.Format(o.format), cmd.Flags().Changed
	switch {
	case given("tar") == (len(args) == 1):
		return usageErrorf("give either a directory or --tar FILE")
	case format != archive.FormatContainer && format != archive.FormatERISFS:
		return usageErrorf("--format takes erisfs or eris-fs, not %q", o.format)
	case format == archive.FormatERISFS && (given("base") || given("level")):
		return usageErrorf("--format eris-fs has no compression and needs no base: unchanged files share their blocks")
	case o.level < 0 || o.level > int(archive.MaxLevel):
		return usageErrorf("--level takes a number from 0 to %d", archive.MaxLevel)
	case encoding.Version == eris.V01:
		return usageErrorf("pack writes --encoding erisx2 or eris; for ERIS 0.1, convert the result")
	case o.tar == "-" && o.base == "-":
		return usageErrorf("--tar and --base cannot both come from standard input")
	}
	return nil
}

func (o *packOptions) run(cmd *cobra.Command, args []string) error {
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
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
	in, err := openPackInput(cmd, args, o.tar)
	if err != nil {
		return err
	}
	defer in.close()
	to, err := o.to.open(cmd, encoding.Version)
	if err != nil {
		return err
	}
	defer to.close()

	bar := newProgress(cmd, "packing", unknownTotal)
	defer bar.finish()
	notices := packNotices{cmd: cmd}
	selection.Stores, selection.Notify, selection.Progress = to.LocalPaths(), notices.tell, bar.add
	if bar.visible {
		go func() { bar.setTotal(in.measure(ctx, selection.Exclude)) }()
	}
	c, mediaType, err := o.write(cmd, to, in.source(selection), encoding, bar, &notices)
	if errors.Is(err, pack.ErrUnreadable) {
		return fmt.Errorf("%w; --skip-unreadable or --exclude packs the rest", err)
	} else if err != nil {
		return err
	}
	bar.finish()
	o.selection.noteUnused(cmd, selection.Exclude)
	if err := to.publish(ctx, c, in.name, mediaType); err != nil {
		return err
	}
	return notices.outcome()
}

// write stores a source in the format asked for.
func (o *packOptions) write(cmd *cobra.Command, to *destination, source pack.Source, encoding eris.Options, bar *progress, notices *packNotices) (c eris.Capability, mediaType string, err error) {
	ctx := cmd.Context()
	if archive.Format(o.format) == archive.FormatERISFS {
		c, err = packERISFS(cmd, to, encoding, source, notices)
		return c, erisfsMediaType, err
	}
	container := archive.WriterOptions{Level: archive.Level(o.level)}
	if o.level == 0 {
		container.Level = archive.NoCompression
	}
	if !cmd.Flags().Changed("base") {
		c, err = pack.Encode(ctx, to, source, encoding, container)
		return c, containerMediaType, err
	}
	base, err := openContent(cmd, &o.to.storeFlags, o.base)
	if err != nil {
		return c, "", fmt.Errorf("--base: %w", err)
	}
	defer base.close()
	if container.Base, err = openBase(ctx, base); err != nil {
		return c, "", fmt.Errorf("--base: %w", err)
	}
	if c, err = pack.Encode(ctx, to, source, encoding, container); err != nil {
		return c, "", err
	}
	bar.finish()
	return c, containerMediaType, to.complete(ctx, base.stores, c)
}

const containerMediaType = "application/zstd"

func openBase(ctx context.Context, base *content) (*archive.Reader, error) {
	src, err := base.reader(ctx)
	if err != nil {
		return nil, err
	}
	r, err := archive.Open(ctx, src, base.open)
	if errors.Is(err, archive.ErrFormat) {
		return nil, errors.New("it was not made by `erisfs pack`; pack without --base")
	}
	return r, err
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
