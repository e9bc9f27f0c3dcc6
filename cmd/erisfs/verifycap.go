package main

import (
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/repository"
)

type verifyCapOptions struct {
	stores storeFlags
	name   string
	raw    bool
}

func newVerifyCapCommand() *cobra.Command {
	var o verifyCapOptions
	cmd := &cobra.Command{
		Use:   "verify-cap CAP",
		Short: "Print a capability that can verify, copy and repair, but not read",
		Long: `Write a list of the content's blocks to the stores given, itself as
ERIS blocks, and print a capability for that list. Its holder can verify, copy
and repair the content, and can decrypt none of it: give it to a mirror.

The same content always gives the same capability. The list takes 32 bytes for
each block. For all revisions of a signed name, use: name share --level verify.`,
		Example: `  v=$(erisfs verify-cap "$urn" --store /srv/blocks)
  erisfs copy "$v" --store https://example.org/blocks --to /srv/mirror`,
		Args: positional(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd, args[0]) },
	}
	o.stores.addTo(cmd)
	cmd.Flags().StringVar(&o.name, "name", "", "record the capability in the catalogue under this `NAME`")
	cmd.Flags().BoolVar(&o.raw, "raw", false, "take the content as plain bytes, and do not follow what it points to")
	return cmd
}

func (o *verifyCapOptions) run(cmd *cobra.Command, arg string) error {
	label, err := parseLabel(cmd, o.name)
	if err != nil {
		return err
	}
	r, err := o.stores.repository(cmd)
	if err != nil {
		return err
	}
	c, err := r.VerifyCap(cmd.Context(), arg, repository.VerifyCapRequest{Label: label, Raw: o.raw})
	if err != nil {
		return err
	}
	return printURN(cmd, c.URN())
}
