package main

import (
	"cmp"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/storeset"
	"github.com/erisfs/erisfs/internal/termtext"
)

type listOptions struct{ urns, json bool }

// listed is a line of the catalogue. It never holds a write key.
type listed struct {
	Name     catalogue.Label `json:"name,omitempty"`
	ID       string          `json:"id"`
	Kind     string          `json:"kind"`
	URN      string          `json:"urn"`
	Time     time.Time       `json:"time"`
	Source   string          `json:"source,omitempty"`
	Level    string          `json:"level,omitempty"`
	Revision uint64          `json:"revision,omitempty"`
	Stores   []string        `json:"stores"`
}

func newListCommand() *cobra.Command {
	var o listOptions
	cmd := &cobra.Command{
		Use:   "list",
		Short: "Show what the local catalogue holds",
		Long: `Show what pack, encode and copy have stored from this account, and the signed
names known here. gc keeps all of it. A NAME or an ID can be given wherever a CAP can.`,
		Example: `  erisfs list
  erisfs list --urns`,
		Args: positional(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	cmd.Flags().BoolVar(&o.urns, "urns", false, "show whole URNs, which hold keys, in place of IDs")
	cmd.Flags().BoolVar(&o.json, "json", false, "print the result as JSON, with URNs")
	return cmd
}

func (o *listOptions) run(cmd *cobra.Command) error {
	c, err := localRepository(cmd).Catalogue.Load()
	if err != nil {
		return err
	}
	lines := []listed{}
	for _, e := range c.Entries {
		line := listed{Name: e.Label, ID: e.Root.String(), Kind: "content", URN: e.Root.URN(), Time: e.Time, Source: e.Source, Stores: redacted(e.Stores)}
		if !e.Root.Readable() {
			line.Kind = "verify"
		}
		lines = append(lines, line)
	}
	for _, n := range c.Names {
		key, err := n.Key.At(min(n.Key.Level(), name.Read))
		if err != nil {
			return err
		}
		lines = append(lines, listed{
			Name: n.Label, ID: key.String(), Kind: "name", URN: key.URN(), Time: n.Time,
			Level: n.Key.Level().String(), Revision: n.Head.Number, Stores: redacted(n.Stores()),
		})
	}
	if o.json {
		return printJSON(cmd, lines)
	}
	return o.print(cmd, lines)
}

func redacted(specs []string) []string {
	shown := make([]string, len(specs))
	for i, spec := range specs {
		shown[i] = storeset.Redact(spec)
	}
	return shown
}

func (o *listOptions) print(cmd *cobra.Command, lines []listed) error {
	if len(lines) == 0 {
		notef(cmd, "the catalogue is empty")
		return nil
	}
	table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NAME\tID\tRECORDED\tWHAT\tSTORES")
	for _, l := range lines {
		if o.urns {
			l.ID = l.URN
		}
		what := cmp.Or(l.Source, "-")
		if l.Level != "" {
			what = fmt.Sprintf("signed name, %s key, %s", l.Level, counted(int64(l.Revision), "revision"))
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", termtext.Name(string(cmp.Or(l.Name, "-"))), l.ID, l.Time.Local().Format(time.DateTime),
			termtext.Name(what), termtext.Name(cmp.Or(strings.Join(l.Stores, ", "), "-")))
	}
	return table.Flush()
}
