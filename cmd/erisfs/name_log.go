package main

import (
	"cmp"
	"fmt"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris/name"
)

type nameLogOptions struct {
	stores     storeFlags
	urns, json bool
}

type loggedRevision struct {
	Revision uint64    `json:"revision"`
	Time     time.Time `json:"time"`
	Hash     name.Hash `json:"hash"`
	ID       string    `json:"id"`
	URN      string    `json:"urn,omitempty"`
	Verify   string    `json:"verify"`
	Removed  bool      `json:"removed,omitempty"`
}

func newNameLogCommand() *cobra.Command {
	var o nameLogOptions
	cmd := &cobra.Command{
		Use:   "log NAME",
		Short: "Show the revisions of a name",
		Long: `Check the signature of every revision and its link to the one before, and
list them, oldest first. With a verify key it shows verify capabilities in place
of the content.`,
		Example: `  erisfs name log site --store https://example.org/blocks`,
		Args:    positional(1, 1),
		RunE:    func(cmd *cobra.Command, args []string) error { return o.run(cmd, args[0]) },
	}
	o.stores.addTo(cmd)
	cmd.Flags().BoolVar(&o.urns, "urns", false, "show whole URNs, which hold keys, in place of IDs")
	cmd.Flags().BoolVar(&o.json, "json", false, "print the result as JSON, with URNs")
	return cmd
}

func (o *nameLogOptions) run(cmd *cobra.Command, arg string) error {
	r, err := o.stores.repository(cmd)
	if err != nil {
		return err
	}
	history, err := r.Log(cmd.Context(), arg)
	if err != nil {
		return err
	}
	log := make([]loggedRevision, len(history.Revisions))
	for i, rev := range history.Revisions {
		log[i] = loggedRevision{Revision: rev.Number, Time: rev.Time, Hash: rev.Head().Hash, ID: rev.Verify.String(), Verify: rev.Verify.URN()}
		log[i].Removed = history.Removed.Contains(rev.Number)
		if history.Level >= name.Read {
			log[i].ID, log[i].URN = rev.Content.String(), rev.Content.URN()
		}
	}
	if o.json {
		return printJSON(cmd, log)
	}
	if len(log) == 0 {
		return nil
	}
	return o.print(cmd, log)
}

func (o *nameLogOptions) print(cmd *cobra.Command, log []loggedRevision) error {
	table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "REVISION\tPUBLISHED\tCONTENT")
	for _, rev := range log {
		content := rev.ID
		if o.urns {
			content = cmp.Or(rev.URN, rev.Verify)
		}
		if rev.Removed {
			content += " (removed)"
		}
		fmt.Fprintf(table, "%d\t%s\t%s\n", rev.Revision, rev.Time.Local().Format(time.DateTime), content)
	}
	return table.Flush()
}
