package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris/name"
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
			if err := localRepository(cmd).AddName(cmd.Context(), args[0], key); err != nil {
				return err
			}
			if !isTerminal(cmd.OutOrStdout()) {
				return printKey(cmd, key, name.Read)
			}
			notef(cmd, "the read key of %s, with which anyone can read all of its revisions:", args[0])
			err := printKey(cmd, key, name.Read)
			notef(cmd, "its write key exists only in the catalogue; back it up with `erisfs name share %s --level write`", args[0])
			return err
		},
	}
}

func newNameAddCommand() *cobra.Command {
	var stores storeFlags
	cmd := &cobra.Command{
		Use:   "add NAME KEY|LINK",
		Short: "Keep a shared key or link in the catalogue under a local name",
		Long: `Keep a link, or what "erisfs name share" printed, so that NAME can stand for it.
It may be @FILE or -, which keeps it out of the list of processes.

The link's store and those given with --store are remembered, and NAME is read from
them when a command is given no --store. With such a store, KEY may also be a URN.`,
		Example: `  erisfs name add site @site.key --store https://example.org/blocks
  erisfs name add photos 'https://example.org/p/#urn:erisx2:…'`,
		Args: positional(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			r, err := stores.repository(cmd)
			if err != nil {
				return err
			}
			return r.Remember(cmd.Context(), args[0], args[1])
		},
	}
	stores.addTo(cmd)
	cmd.Flags().Lookup("store").Usage = "remember to read it from the store at `PATH|URL`; may be repeated"
	return cmd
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
			s, err := localRepository(cmd).ParseName(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			return printKey(cmd, s.Key, level)
		},
	}
	cmd.Flags().StringVar(&levelName, "level", name.Read.String(), "the key's `LEVEL`: read, verify (checks and mirrors only) or write (publishes)")
	return cmd
}

func printKey(cmd *cobra.Command, key name.Capability, level name.Level) error {
	key, err := key.At(level)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(cmd.OutOrStdout(), key.URN())
	return err
}
