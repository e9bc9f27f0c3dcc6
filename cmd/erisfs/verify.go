package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/internal/repository"
)

type verifyOptions struct {
	stores            storeFlags
	repair, raw, json bool
}

func newVerifyCommand() *cobra.Command {
	var o verifyOptions
	cmd := &cobra.Command{
		Use:   "verify CAP",
		Short: "Check every block of some content in each store",
		Long: `Read and hash every block that CAP needs, in each store given and never
in the cache, and name the files that missing or damaged blocks affect. For a
signed name it checks all revisions; NAME@N checks one. A verify capability is
enough, but cannot name files.

With --repair, each writable store is mended from the others.

Exit codes: 0 all is sound, or was mended; 4 blocks or revisions are missing or
damaged; 1 nothing wrong was found, but a store could not be reached.`,
		Example: `  erisfs verify "$urn" --store https://example.org/blocks
  erisfs verify photos --store /srv/blocks --store /media/usb/blocks --repair`,
		Args: positional(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			err := o.run(cmd, args[0])
			if errors.Is(err, repository.ErrUnsound) || errors.Is(err, name.ErrGap) || errors.Is(err, name.ErrInvalid) {
				return exitError{err, exitBlocks}
			}
			return err
		},
	}
	o.stores.addTo(cmd)
	cmd.Flags().BoolVar(&o.repair, "repair", false, "mend each writable store from the others")
	cmd.Flags().BoolVar(&o.raw, "raw", false, "take the content as plain bytes, and do not follow what it points to")
	cmd.Flags().BoolVar(&o.json, "json", false, "print the result as JSON")
	return cmd
}

func (o *verifyOptions) run(cmd *cobra.Command, arg string) error {
	r, err := o.stores.repository(cmd)
	if err != nil {
		return err
	}
	report, err := r.Verify(cmd.Context(), arg, repository.VerifyRequest{Repair: o.repair, Raw: o.raw})
	if err != nil {
		return err
	}
	if o.json {
		err = printJSON(cmd, report)
	} else {
		err = printVerifyReport(cmd.OutOrStdout(), report)
	}
	return errors.Join(err, report.Verdict())
}
