package main

import "github.com/spf13/cobra"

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
	encoding, err := o.encoding.options(cmd)
	if err != nil {
		return err
	}
	r, to, err := o.to.open(cmd)
	if err != nil {
		return err
	}
	c, err := r.Convert(cmd.Context(), arg, encoding, to)
	if err != nil {
		return err
	}
	return printURN(cmd, c.URN())
}
