package main

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

//go:generate go run . manual --reference ../../docs/reference/commands.md

type manualOptions struct {
	reference, manDir string
}

func newManualCommand() *cobra.Command {
	var o manualOptions
	cmd := &cobra.Command{
		Use:     "manual",
		Short:   "Write the help of all commands as man pages or Markdown",
		Example: "  erisfs manual --man ~/.local/share/man/man1",
		Hidden:  true,
		Args:    positional(0, 0),
		RunE:    func(cmd *cobra.Command, _ []string) error { return o.run(cmd.Root()) },
	}
	cmd.Flags().StringVar(&o.reference, "reference", "", "write the command reference to `FILE`")
	cmd.Flags().StringVar(&o.manDir, "man", "", "write a man page for each command into `DIR`")
	cmd.MarkFlagsOneRequired("reference", "man")
	return cmd
}

func (o *manualOptions) run(root *cobra.Command) error {
	if o.reference != "" {
		if err := os.WriteFile(o.reference, commandReference(root), 0o644); err != nil {
			return err
		}
	}
	if o.manDir == "" {
		return nil
	}
	if err := os.MkdirAll(o.manDir, 0o755); err != nil {
		return err
	}
	for _, cmd := range documented(root) {
		if err := os.WriteFile(filepath.Join(o.manDir, pageName(cmd)+".1"), manPage(cmd), 0o644); err != nil {
			return err
		}
	}
	return nil
}

// documented lists cmd and the visible commands below it, but for the
// completion command of each shell, which has its own help.
func documented(cmd *cobra.Command) []*cobra.Command {
	list := []*cobra.Command{cmd}
	for _, child := range cmd.Commands() {
		if child.IsAvailableCommand() && cmd.Name() != "completion" {
			list = append(list, documented(child)...)
		}
	}
	return list
}

// pageName is "erisfs-name-log" for "erisfs name log".
func pageName(cmd *cobra.Command) string { return strings.ReplaceAll(cmd.CommandPath(), " ", "-") }

func synopsis(cmd *cobra.Command) string {
	if cmd.HasAvailableSubCommands() {
		return cmd.CommandPath() + " COMMAND"
	}
	return strings.TrimSuffix(cmd.UseLine(), " [flags]")
}

// paragraph is a part of a command's description. An indented one is a table or
// an example, and keeps its lines.
type paragraph struct {
	text     string
	indented bool
}

func paragraphsOf(cmd *cobra.Command) []paragraph {
	text := strings.TrimSpace(cmd.Long)
	if text == "" {
		text = cmd.Short + "."
	}
	var list []paragraph
	for part := range strings.SplitSeq(text, "\n\n") {
		list = append(list, paragraph{part, strings.Contains("\n"+part, "\n  ")})
	}
	return list
}

func exampleOf(cmd *cobra.Command) string {
	return strings.TrimPrefix(strings.ReplaceAll(cmd.Example, "\n  ", "\n"), "  ")
}

// flagHelp is a flag as help shows it.
type flagHelp struct{ form, meaning string }

func flagsOf(cmd *cobra.Command) []flagHelp {
	var list []flagHelp
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if f.Hidden || f.Name == "help" {
			return
		}
		value, meaning := pflag.UnquoteUsage(f)
		form := strings.TrimSpace("--" + f.Name + " " + value)
		if f.Shorthand != "" {
			form = "-" + f.Shorthand + ", " + form
		}
		switch f.DefValue {
		case "", "0", "0s", "false", "[]":
		default:
			meaning += " (default " + f.DefValue + ")"
		}
		list = append(list, flagHelp{form, meaning})
	})
	return list
}
