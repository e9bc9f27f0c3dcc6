package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode/utf8"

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
		line := listed{Name: e.Label, ID: e.Root.String(), Kind: "content", URN: e.Root.URN(), Time: e.Time, Source: e.Source, Stores: redacted(e.Stores, e.Sources)}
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
			Level: n.Key.Level().String(), Revision: n.Head.Number, Stores: redacted(n.Stores(), n.Sources),
		})
	}
	if o.json {
		return printJSON(cmd, lines)
	}
	return o.print(cmd, lines)
}

func redacted(lists ...[]string) []string {
	shown := []string{}
	for _, spec := range slices.Concat(lists...) {
		shown = append(shown, storeset.Redact(spec))
	}
	return shown
}

func (o *listOptions) print(cmd *cobra.Command, lines []listed) error {
	if len(lines) == 0 {
		notef(cmd, "the catalogue is empty")
		return nil
	}
	text := o.table(lines)
	if width := terminalWidth(cmd.OutOrStdout()); width > 0 && longestLine(text) > width {
		text = o.paragraphs(lines)
	}
	_, err := fmt.Fprint(cmd.OutOrStdout(), text)
	return err
}

// table gives each entry one line.
func (o *listOptions) table(lines []listed) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NAME\tID\tRECORDED\tWHAT\tSTORES")
	for _, l := range lines {
		fmt.Fprintf(table, "%s\t%s\t%s\n", o.heading(l, "\t"), l.what(), termtext.Name(cmp.Or(strings.Join(l.Stores, ", "), "-")))
	}
	_ = table.Flush() // a strings.Builder cannot fail
	return text.String()
}

// paragraphs gives each path a line of its own, for a terminal too narrow for the table.
func (o *listOptions) paragraphs(lines []listed) string {
	paragraphs := make([]string, len(lines))
	for i, l := range lines {
		paragraphs[i] = fmt.Sprintf("%s\n  what   %s\n", o.heading(l, "  "), l.what())
		for _, store := range l.Stores {
			paragraphs[i] += fmt.Sprintf("  store  %s\n", termtext.Name(store))
		}
	}
	return strings.Join(paragraphs, "\n")
}

// heading joins an entry's name, its ID or URN, and its time.
func (o *listOptions) heading(l listed, separator string) string {
	id := l.ID
	if o.urns {
		id = l.URN
	}
	return strings.Join([]string{termtext.Name(string(cmp.Or(l.Name, "-"))), id, l.Time.Local().Format(time.DateTime)}, separator)
}

func (l listed) what() string {
	if l.Level != "" {
		return fmt.Sprintf("signed name, %s key, %s", l.Level, counted(int64(l.Revision), "revision"))
	}
	return termtext.Name(cmp.Or(l.Source, "-"))
}

func longestLine(text string) (longest int) {
	for line := range strings.SplitSeq(text, "\n") {
		longest = max(longest, utf8.RuneCountInString(line))
	}
	return longest
}
