package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
)

func newNameCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "name",
		Short: "Publish versions under a signed name that stays",
		Long: `A URN names one version for ever. A signed name points to the newest of a series,
and works wherever a CAP does; NAME@N is its revision N.

A name has three keys. The write key publishes; the read key reads every revision;
the verify key checks and mirrors them, and reads nothing. Each gives the next.
Readers remember the newest revision they saw, and refuse a rollback or a fork.`,
		Example: `  erisfs name new site
  erisfs name publish site "$(erisfs pack public/)" --store /srv/blocks
  erisfs name share site > site.key
  erisfs ls @site.key --store https://example.org/blocks`,
	}
	cmd.AddCommand(newNameNewCommand(), newNameAddCommand(), newNamePublishCommand(), newNameLogCommand(), newNameShareCommand())
	return cmd
}

func newNameNewCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "new NAME",
		Short: "Make a signed name, and print its read key",
		Long: `Make a signed name, keep its write key in the catalogue as NAME, and print
its read key. The write key exists nowhere else: save what
"erisfs name share NAME --level write" prints.`,
		Example: `  erisfs name new site`,
		Args:    positional(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			key := name.New()
			if err := addName(cmd, args[0], key); err != nil {
				return err
			}
			return printKey(cmd, key, name.Read)
		},
	}
}

func newNameAddCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "add NAME KEY",
		Short: "Keep a shared key in the catalogue under a local name",
		Long: `Keep what "erisfs name share" printed, so that NAME can stand for it. KEY
may be @FILE or -, which keeps it out of the list of processes.`,
		Example: `  erisfs name add site @site.key`,
		Args:    positional(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := parseName(cmd, args[1])
			if err != nil {
				return err
			}
			return addName(cmd, args[0], s.key)
		},
	}
}

func newNameShareCommand() *cobra.Command {
	var levelName string
	cmd := &cobra.Command{
		Use:   "share NAME",
		Short: "Print a name's read, verify or write key",
		Long: `Print one of a signed name's keys. Whoever gets it can use it as a CAP, with
a store that holds the name. A key cannot be taken back.`,
		Example: `  erisfs name share site
  erisfs name share site --level verify`,
		Args: positional(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			level, err := name.ParseLevel(levelName)
			if err != nil {
				return usageError{err}
			}
			s, err := parseName(cmd, args[0])
			if err != nil {
				return err
			}
			return printKey(cmd, s.key, level)
		},
	}
	cmd.Flags().StringVar(&levelName, "level", name.Read.String(), "the key's `LEVEL`: read, verify (checks and mirrors only) or write (publishes)")
	return cmd
}

// parseName reads an argument that must be a whole signed name.
func parseName(cmd *cobra.Command, arg string) (subject, error) {
	s, err := parseSubject(cmd, arg)
	switch {
	case err != nil:
	case !s.signed():
		err = usageErrorf("%s is content, and a signed name is needed here; make one with `erisfs name new`", s.root)
	case s.revision != 0:
		err = usageErrorf("the whole name is needed here; leave out @%d", s.revision)
	}
	return s, err
}

func addName(cmd *cobra.Command, text string, key name.Capability) error {
	label, err := catalogue.ParseLabel(text)
	if err != nil {
		return usageError{err}
	}
	return updateCatalogue(cmd.Context(), func(c *catalogue.Catalogue) error { return c.AddName(label, key, catalogueTime()) })
}

func printKey(cmd *cobra.Command, key name.Capability, level name.Level) error {
	key, err := key.At(level)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(cmd.OutOrStdout(), key.URN())
	return err
}
