//go:build linux || darwin

package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/mount/changes"
	"github.com/erisfs/erisfs/internal/repository"
)

type commitOptions struct {
	to       destinationFlags
	encoding encodingFlags
	request  repository.CommitRequest
}

func newCommitCommand() *cobra.Command {
	var o commitOptions
	cmd := &cobra.Command{
		Use:   "commit DIR",
		Short: "Store the changes of a writable mount and print the new URN",
		Long: `Store what was changed in the writable mount at DIR as a new archive, and print
its URN. DIR need not be mounted. The changes stay in place, so you can go on
working and commit again.

The result is a thin update: it points at the mounted archive, its base, for all
that is unchanged. ITS URN GIVES ACCESS TO THE BASE, including files that you
have changed or deleted. --full writes an archive that stands alone.

If the stores written lack the base, readers also need a store that has it.
commit names those, and records them. --copy-base fetches the base instead.

Exit code 3 means that the URN is good, but that the files named on standard
error changed during the commit.`,
		Example: `  erisfs mount --writable "$urn" work/ --store https://example.org/blocks
  echo fixed > work/README
  erisfs commit work/ --name fixed
  erisfs commit work/ --full --store ./blocks`,
		Args: positional(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd, args[0]) },
	}
	o.to.addTo(cmd)
	o.encoding.addTo(cmd, "the `VERSION` of ERIS: erisx2 (0.2, the default) or eris (1.0)")
	o.encoding.addUniqueTo(cmd)
	flags := cmd.Flags()
	flags.BoolVar(&o.request.Full, "full", false, "store all files, so that the result needs no base and reveals nothing of it")
	flags.BoolVar(&o.request.CopyBase, "copy-base", false, "copy what the result needs of the base to the stores that lack it")
	flags.StringArrayVar(&o.request.From, "from", nil, "also read the base from the store at `PATH|URL`, and write nothing there; may be repeated")
	cmd.MarkFlagsMutuallyExclusive("full", "copy-base")
	return cmd
}

func (o *commitOptions) run(cmd *cobra.Command, dir string) (err error) {
	o.request.Encoding, err = o.encoding.options(cmd)
	if err != nil {
		return err
	}
	if o.request.Encoding.Version == eris.V01 {
		return usageErrorf("commit writes --encoding erisx2 or eris; for ERIS 0.1, convert the result")
	}
	folder, err := findChanges(cmd, dir)
	if err != nil {
		return err
	}
	r, to, err := o.to.open(cmd)
	if err != nil {
		return err
	}
	o.request.Destination = to
	if folder.State(cmd.Context()) == changes.Unchanged {
		notef(cmd, "nothing was changed, so the result has the same files as its base")
	}
	done, err := r.Commit(cmd.Context(), folder, o.request)
	if err != nil {
		return err
	}
	if len(done.BaseStores) > 0 {
		notef(cmd, "the base was not copied, so readers also need %s; --copy-base copies it", strings.Join(redacted(done.BaseStores, nil), " or "))
	}
	for _, path := range done.Unsettled {
		notef(cmd, "%q changed during the commit", path)
	}
	if err := printURN(cmd, done.Capability.URN()); err != nil || len(done.Unsettled) == 0 {
		return err
	}
	return fmt.Errorf("%w: %d, named above; commit again to store them as they are now", errPartial, len(done.Unsettled))
}
