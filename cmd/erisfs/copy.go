package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/bundle"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
	"github.com/erisfs/erisfs/internal/termtext"
)

type copyOptions struct {
	stores             storeFlags
	to                 []string
	name               string
	withKey, raw, json bool
}

func newCopyCommand() *cobra.Command {
	var o copyOptions
	cmd := &cobra.Command{
		Use:   "copy CAP --to STORE",
		Short: "Copy content to another store, sending only what it lacks",
		Long: `Send each store given with --to the blocks that it lacks, including those
that a thin update needs of its bases and those of an ERIS-FS index's files. Run
it again to resume. In a directory it also replaces blocks that are short or wrong.

A signed name is copied with all of its revisions, each after its blocks; NAME@N
copies only the content of one. A verify capability is enough to copy.

--token-file goes to the --to store if that is a web server. Give a source its own
token with URL?token-file=FILE.`,
		Example: `  erisfs copy "$urn" --to /media/usb/blocks
  erisfs copy "$urn" --store https://example.org/blocks --to s3://s3.example.org/mirror
  erisfs copy photos --to photos.cbor --with-key`,
		Args: positional(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd, args[0]) },
	}
	o.stores.addTo(cmd)
	flags := cmd.Flags()
	flags.StringArrayVar(&o.to, "to", nil, "the store to copy to: a `PATH|URL`, or FILE.cbor for a bundle; may be repeated")
	flags.StringVar(&o.name, "name", "", "record the content in the catalogue under this `NAME`")
	flags.BoolVar(&o.withKey, "with-key", false, "put the key into the bundle, so that whoever has the file can read it")
	flags.BoolVar(&o.raw, "raw", false, "take the content as plain bytes, and do not follow what it points to")
	flags.BoolVar(&o.json, "json", false, "print the result as JSON")
	_ = cmd.MarkFlagRequired("to") // It was just defined.
	return cmd
}

func (o *copyOptions) run(cmd *cobra.Command, arg string) error {
	ctx := cmd.Context()
	s, source, err := resolve(cmd, &o.stores, arg)
	if err != nil {
		return err
	}
	whole := s.signed() && s.revision == 0
	if whole && (o.name != "" || o.withKey) {
		return usageErrorf("--name and --with-key are for content: copy one revision with NAME@N, or label the name with `erisfs name add`")
	}
	target, err := o.target(&source)
	if err != nil {
		return err
	}
	reading, err := storeset.OpenReader(ctx, source)
	if err != nil {
		return err
	}
	defer reading.Close()
	writing, err := storeset.OpenWriter(ctx, target)
	if err != nil {
		return err
	}
	defer writing.Close()
	rec, err := startRecording(cmd, target, writing.Members(), o.name)
	if err != nil {
		return err
	}
	defer rec.release()

	var results []names.Mirrored
	if whole {
		results, err = copyName(cmd, s, source, reading, rec.targets(writing))
	} else {
		results, err = o.copyContent(cmd, s, source, reading, writing, rec)
	}
	if err != nil {
		return err
	}
	return o.report(cmd, results)
}

// target returns the options of the --to stores, and gives the token to one side only.
func (o *copyOptions) target(source *storeset.Options) (storeset.Options, error) {
	target := *source
	target.URLs = nil
	for _, given := range o.to {
		spec, err := storeset.Normalize(given)
		if err != nil {
			return target, usageErrorf("--to: %w", err)
		}
		if !slices.Contains(target.URLs, spec) {
			target.URLs = append(target.URLs, spec)
		}
		if takesToken(spec) {
			source.TokenFile = ""
		}
	}
	return target, nil
}

// takesToken reports whether --token-file would be sent to a store.
func takesToken(spec string) bool {
	return strings.HasPrefix(spec, "http") || strings.HasPrefix(spec, "ipfs")
}

func copyName(cmd *cobra.Command, s subject, source storeset.Options, from eris.Getter, to []names.Target) ([]names.Mirrored, error) {
	f, err := s.openName(cmd, source)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	bar := newProgress(cmd, "copying", unknownTotal)
	defer bar.finish()
	results, err := f.Mirror(cmd.Context(), from, to, bar.add)
	if errors.Is(err, store.ErrNoRecords) {
		err = fmt.Errorf("%w; NAME@%d copies the content of the newest revision alone", err, f.Newest())
	}
	return results, err
}

func (o *copyOptions) copyContent(cmd *cobra.Command, s subject, source storeset.Options, from eris.Getter, to *storeset.Writer, rec *recording) ([]names.Mirrored, error) {
	ctx := cmd.Context()
	root, err := s.oneRoot(cmd, source)
	if err != nil {
		return nil, err
	}
	if o.withKey {
		if err := addKey(to.Members(), root); err != nil {
			return nil, err
		}
	}
	bar := newRootProgress(ctx, cmd, "copying", from, root)
	defer bar.finish()
	copied, err := replica.Copy(ctx, replica.Job{Roots: []replica.Root{root}, Raw: o.raw, Progress: bar.add}, from, to.Members())
	if err != nil {
		return nil, withRawHint(err)
	}
	results := make([]names.Mirrored, len(copied))
	for i := range copied {
		results[i].Copied = copied[i]
	}
	rec.raw = o.raw
	return results, rec.recordRoot(ctx, from, root, "")
}

func addKey(to []store.Store, root replica.Root) error {
	if !root.Readable() {
		return usageErrorf("--with-key: a verify capability holds no key; pass it on beside the bundle")
	}
	found := false
	for _, s := range to {
		if b, ok := store.As[*bundle.Store](s); ok {
			if err := b.AddCapability(root.Capability); err != nil {
				return err
			}
			found = true
		}
	}
	if !found {
		return usageErrorf("--with-key needs a bundle to put the key in, as in --to x.cbor")
	}
	return nil
}

// newRootProgress starts a bar whose total is the size of the content, where that can be had.
func newRootProgress(ctx context.Context, cmd *cobra.Command, label string, from eris.Getter, root replica.Root) *progress {
	bar := newProgress(cmd, label, unknownTotal)
	if bar.visible {
		if size, err := root.Estimate(ctx, from); err == nil {
			bar.setTotal(size)
		}
	}
	return bar
}

func (o *copyOptions) report(cmd *cobra.Command, results []names.Mirrored) error {
	if o.json {
		return printJSON(cmd, struct {
			Stores []names.Mirrored `json:"stores"`
		}{results})
	}
	for _, r := range results {
		var revisions string
		if r.Revisions > 0 {
			revisions = " and " + counted(int64(r.Revisions), "revision")
		}
		if _, err := fmt.Fprintf(cmd.OutOrStdout(), "%s: copied %s (%s)%s; %d already there\n", termtext.Name(r.Store),
			counted(r.Copied.Copied, "block"), humanize.IBytes(uint64(r.Bytes)), revisions, r.Present); err != nil {
			return err
		}
	}
	return nil
}

// counted writes a number with its noun, whose plural must end in s.
func counted(n int64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
