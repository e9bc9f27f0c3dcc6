package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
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
	s, options, err := resolve(cmd, &o.stores, arg)
	if err != nil {
		return err
	}
	root, err := s.oneRoot(cmd, options)
	if err == nil && !root.Shadow {
		root, err = o.writeList(cmd, options, root)
	}
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(cmd.OutOrStdout(), root.URN())
	return err
}

func (o *verifyCapOptions) writeList(cmd *cobra.Command, options storeset.Options, content replica.Root) (replica.Root, error) {
	ctx := cmd.Context()
	reading, err := storeset.OpenReader(ctx, options)
	if err != nil {
		return replica.Root{}, err
	}
	defer reading.Close()
	writing, err := storeset.OpenWriter(ctx, options)
	if err != nil {
		return replica.Root{}, err
	}
	defer writing.Close()
	rec, err := startRecording(cmd, options, writing.Members(), o.name)
	if err != nil {
		return replica.Root{}, err
	}
	defer rec.release()
	c, err := replica.Shadow(ctx, reading, writing, content.Capability, o.raw)
	if err != nil {
		return replica.Root{}, withRawHint(err)
	}
	if err := writing.Sync(ctx); err != nil {
		return replica.Root{}, err
	}
	shadow := replica.ShadowRoot(c)
	return shadow, rec.recordRoot(ctx, writing, shadow, shadowSource(content))
}

// shadowSource is how the catalogue describes a verify capability.
func shadowSource(content replica.Root) string { return "verify-cap of " + content.String() }
