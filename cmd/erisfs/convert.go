package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris"
)

type convertOptions struct {
	to       destinationFlags
	encoding encodingFlags
}

func newConvertCommand() *cobra.Command {
	var o convertOptions
	cmd := &cobra.Command{
		Use:   "convert CAP --encoding VERSION",
		Short: "Move content to another version of ERIS and print its new URN",
		Long: `Move content to another version of ERIS. Versions 0.2 and 1.0 share their leaves,
so between them only new nodes are written: one block in 512. To get the URN
that encoding anew as 0.2 would give, pass the --secret-file that it was made with.

Version 0.1 shares nothing with the others, so to and from it all is written again.
Capabilities inside the content, such as that of a base, stay as they are.`,
		Example: `  erisfs convert "$urn" --encoding eris --store ./blocks`,
		Args:    positional(1, 1),
		RunE:    func(cmd *cobra.Command, args []string) error { return o.run(cmd, args[0]) },
	}
	o.to.addTo(cmd)
	o.encoding.addTo(cmd, "the new `VERSION` of ERIS: erisx2 (0.2), eris (1.0) or erisx (0.1)")
	_ = cmd.MarkFlagRequired("encoding") // fails only for a flag that does not exist
	return cmd
}

func (o *convertOptions) run(cmd *cobra.Command, arg string) error {
	ctx := cmd.Context()
	encoding, err := o.encoding.options(cmd)
	if err != nil {
		return err
	}
	from, err := openContent(cmd, &o.to.storeFlags, arg)
	if err != nil {
		return err
	}
	defer from.close()
	to, err := o.to.open(cmd, encoding.Version)
	if err != nil {
		return err
	}
	defer to.close()
	c, err := convert(cmd, from, to, encoding)
	if err != nil {
		return err
	}
	if err := to.complete(ctx, from.stores, c); err != nil {
		return err
	}
	return to.publish(ctx, c, "", "")
}

func convert(cmd *cobra.Command, from *content, to eris.Putter, encoding eris.Options) (eris.Capability, error) {
	ctx := cmd.Context()
	if from.capability.Version != eris.V01 && encoding.Version != eris.V01 {
		if cmd.Flags().Changed("secret-file") && (encoding.Version == eris.V10 || from.capability.Version == eris.V02) {
			notef(cmd, "--secret-file has no effect here; to put content under another secret, use `erisfs decode CAP | erisfs encode -`")
		}
		return eris.Convert(ctx, from.stores, to, from.capability, encoding.Version, encoding.Secret)
	}
	r, err := from.reader(ctx)
	if err != nil {
		return eris.Capability{}, err
	}
	bar := newProgress(cmd, "converting", r.Size())
	defer bar.finish()
	return eris.Encode(ctx, to, io.TeeReader(r.Stream(ctx), bar), encoding)
}
