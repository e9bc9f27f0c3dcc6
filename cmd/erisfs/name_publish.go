package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/repository"
)

type namePublishOptions struct {
	stores storeFlags
	after  uint64
	raw    bool
}

func newNamePublishCommand() *cobra.Command {
	var o namePublishOptions
	cmd := &cobra.Command{
		Use:   "publish NAME CAP",
		Short: "Make some content the newest revision of a name",
		Long: `Append a signed revision to NAME in each store given, and print its
number. It first makes sure that the store has all of the content's blocks, and
copies those that it lacks. With no store given, it uses those that the name was
published to before, or else the default store.

Of two writers that publish at once, one succeeds and the other is told. With
--after N it also fails unless revision N is still the newest.`,
		Example: `  erisfs name publish site "$(erisfs pack public/)" --store /srv/blocks
  erisfs name publish site site@3    # go back to revision 3's content`,
		Args: positional(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd, args[0], args[1]) },
	}
	o.stores.addTo(cmd)
	cmd.Flags().Uint64Var(&o.after, "after", 0, "publish only if revision `N` is the newest; 0 means that there is none")
	cmd.Flags().BoolVar(&o.raw, "raw", false, "take the content as plain bytes, and do not follow what it points to")
	return cmd
}

func (o *namePublishOptions) run(cmd *cobra.Command, nameArg, contentArg string) error {
	r, err := o.stores.repository(cmd)
	if err != nil {
		return err
	}
	req := repository.PublishRequest{Raw: o.raw}
	if cmd.Flags().Changed("after") {
		req.After = &o.after
	}
	rev, err := r.Publish(cmd.Context(), nameArg, contentArg, req)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(cmd.OutOrStdout(), rev.Number)
	return err
}
