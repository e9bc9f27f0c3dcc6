package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/repository"
)

type publishOptions struct {
	pack             packOptions
	site             repository.Site
	convergent, full bool
}

func newPublishCommand() *cobra.Command {
	var o publishOptions
	cmd := &cobra.Command{
		Use:   "publish DIR|CAP --to STORE [--url URL]",
		Short: "Put files on a web host, and print one link that opens them",
		Long: `Pack DIR, or copy CAP, into a packed store, add a web page, and print a link.
The link is the key. It works wherever a CAP does, and opens in a browser.

STORE is an SFTP or S3 store, or a folder that you upload. --url is where the web
serves it: the link is then tried from there. If it does not open, the exit code
is 1, unless STORE is a local folder that may have yet to be uploaded.

With --name the link stays the same from version to version, and only files that
changed are read and stored. ITS HOLDERS CAN READ EVERY VERSION, with files that
have since been deleted, until you publish with --full, forget the older
revisions and run gc.

Files are packed with a private secret that is kept beside the catalogue, so that
the host cannot confirm a guess at them. The catalogue is left out, and an
index.html that is not erisfs's is never replaced. It takes the flags of pack.`,
		Example: `  erisfs publish photos/ --to sftp://me@host/var/www/p --url https://example.org/p/
  erisfs publish photos/ --to ./site --url https://example.org/p/ --name photos
  erisfs publish "$urn" --to s3://s3.example.org/bucket/p --url https://s3.example.org/bucket/p/`,
		Args: positional(0, -1),
		RunE: o.run,
	}
	o.pack.addTo(cmd)
	flags := cmd.Flags()
	flags.StringVar(&o.site.Store, "to", "", "the store to write to, by its `PATH|URL`")
	flags.StringVar(&o.site.URL, "url", "", "the web address, `URL`, at which readers find that store")
	flags.BoolVar(&o.site.NoPage, "no-page", false, "add no web page; the link is then for erisfs alone")
	flags.BoolVar(&o.convergent, "convergent", false, "use no secret, as pack does, so that equal files give equal blocks for everyone")
	flags.BoolVar(&o.full, "full", false, "with --name, read every file and depend on no earlier revision")
	flags.Lookup("name").Usage = "make or extend the signed name `NAME`, so that the link stays the same"
	flags.Lookup("store").Usage = "read CAP from the store at `PATH|URL`; may be repeated"
	_ = cmd.MarkFlagRequired("to") // fails only for a flag that does not exist
	cmd.MarkFlagsMutuallyExclusive("convergent", "secret-file", "unique")
	cmd.MarkFlagsMutuallyExclusive("full", "base")
	return cmd
}

func (o *publishOptions) run(cmd *cobra.Command, args []string) (err error) {
	if cmd.Flags().Changed("url") && o.site.URL == "" {
		return usageErrorf("--url is empty; give a web address, or leave the flag out")
	}
	if o.site.Name, err = parseLabel(cmd, o.pack.to.name); err != nil {
		return err
	}
	if len(args) == 1 && !isPath(args[0]) {
		return o.publishCAP(cmd, args[0])
	}
	return o.publishFiles(cmd, args)
}

// isPath reports whether an argument is meant as a file or folder, and not as a CAP.
func isPath(arg string) bool {
	_, err := os.Lstat(arg)
	if err == nil || errors.Is(err, fs.ErrPermission) {
		return arg != "-"
	}
	return strings.Contains(arg, "/") && !strings.ContainsAny(arg, ":@")
}

func (o *publishOptions) publishFiles(cmd *cobra.Command, args []string) error {
	given := cmd.Flags().Changed
	if given("store") {
		return usageErrorf("files are written only to --to; --store is for reading a CAP, and --from for a base")
	}
	if o.pack.dryRun.on {
		o.pack.to.given.URLs = []string{o.site.Store}
	}
	var published repository.Published
	o.pack.withoutCatalogue = true
	o.pack.store = func(ctx context.Context, r *repository.Repository, req repository.PackRequest) (packed repository.Packed, line string, err error) {
		packed, published, err = r.PublishFiles(ctx, repository.PublishFilesRequest{
			PackRequest: req, Site: o.site, Full: o.full || o.pack.encoding.unique,
			Private: !o.convergent && !o.pack.encoding.unique && !given("secret-file"),
		})
		return packed, linkOrKey(published), err
	}
	err := o.pack.run(cmd, args)
	return cmp.Or(published.Failure, err)
}

func (o *publishOptions) publishCAP(cmd *cobra.Command, arg string) error {
	if flag := firstFlagForFiles(cmd); flag != "" {
		return usageErrorf("--%s is for files to pack, and the argument is no file or folder; a CAP is published as it is", flag)
	}
	r, err := o.pack.to.repository(cmd)
	if err != nil {
		return err
	}
	published, err := r.PublishCAP(cmd.Context(), arg, o.site)
	if errors.Is(err, eris.ErrMalformed) {
		return fmt.Errorf("the argument is no file or folder, and %w", err)
	}
	if err != nil {
		return err
	}
	return cmp.Or(printURN(cmd, linkOrKey(published)), published.Failure)
}

// firstFlagForFiles returns the name of a flag that was given and says how to pack, or "".
func firstFlagForFiles(cmd *cobra.Command) (name string) {
	var forStores cobra.Command
	new(storeFlags).addTo(&forStores)
	forCAPs := map[string]bool{"to": true, "url": true, "no-page": true, "name": true}
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if !forCAPs[flag.Name] && forStores.Flags().Lookup(flag.Name) == nil {
			name = cmp.Or(name, flag.Name)
		}
	})
	return name
}

func linkOrKey(p repository.Published) string {
	if p.Link.Store == "" {
		return p.Link.Cap
	}
	return p.Link.String()
}
