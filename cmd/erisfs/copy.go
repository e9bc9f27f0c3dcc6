package main

import (
	"fmt"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/repository"
	"github.com/erisfs/erisfs/internal/repository/names"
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
it again to resume. In a directory or a bundle it also replaces blocks that are short or wrong.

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
	flags.StringArrayVar(&o.to, "to", nil, "the store to copy to: a `PATH|URL`, FILE.erispack for one file that can be read by ranges, or FILE.cbor for a bundle; may be repeated")
	flags.StringVar(&o.name, "name", "", "record the content in the catalogue under this `NAME`")
	flags.BoolVar(&o.withKey, "with-key", false, "put the key into the bundle, so that whoever has the file can read it")
	flags.BoolVar(&o.raw, "raw", false, "take the content as plain bytes, and do not follow what it points to")
	flags.BoolVar(&o.json, "json", false, "print the result as JSON")
	_ = cmd.MarkFlagRequired("to") // It was just defined.
	return cmd
}

func (o *copyOptions) run(cmd *cobra.Command, arg string) error {
	label, err := parseLabel(cmd, o.name)
	if err != nil {
		return err
	}
	r, err := o.stores.repository(cmd)
	if err != nil {
		return err
	}
	results, err := r.Copy(cmd.Context(), arg, repository.CopyRequest{To: o.to, Label: label, WithKey: o.withKey, Raw: o.raw})
	if err != nil {
		return err
	}
	return o.report(cmd, results)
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
