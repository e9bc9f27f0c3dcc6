package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "erisfs",
		Short: "Publish directories on hosts you need not trust, and mount them lazily",
		Long: `erisfs packs a directory into encrypted, content-addressed blocks and prints one
URN. Whoever has the URN can mount or read the directory, fetching only the
blocks that a read needs. The stores can read nothing and forge nothing.

CAP stands for a URN, a link (https://host/folder/#URN), @FILE or - (a file or
standard input that holds one), a magnet: link, dnslink:DOMAIN, a local name or a
signed name.

Blocks go to and come from the stores given with --store: directories, web
servers, SFTP, S3, IPFS and others. The default is ~/.local/share/erisfs/blocks.

Exit codes: 0 done, 1 failed, 2 wrong usage, 3 finished with files skipped or
changed, 4 blocks missing or damaged.`,
		Example: `  urn=$(erisfs pack photos/)
  erisfs mount "$urn" /tmp/photos
  erisfs unmount /tmp/photos`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(
		newPackCommand(), newEncodeCommand(), newConvertCommand(),
		newLsCommand(), newCatCommand(), newExtractCommand(), newExportCommand(), newDecodeCommand(), newInfoCommand(), newDiffCommand(),
		newCopyCommand(), newVerifyCommand(), newVerifyCapCommand(), newServeCommand(),
		newPublishCommand(), newLinkCommand(), newNameCommand(), newListCommand(), newForgetCommand(), newGCCommand(), newRepackCommand(),
		newPrefetchCommand(), newCacheCommand(), newKeeperCommand(), newManualCommand(),
	)
	root.AddCommand(mountCommands()...)
	return root
}

// run runs one command line and reports its failure.
func run(ctx context.Context, args []string) exitCode {
	root := newRootCommand()
	root.SetArgs(redactCompletionRequest(args))
	// Whatever fails before a command starts is a fault in the command line.
	var started bool
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		if err := cmd.ValidateRequiredFlags(); err != nil {
			return err
		}
		warnOfRepeatedFlags(cmd, args)
		err := cmd.ValidateFlagGroups()
		started = err == nil
		return err
	}
	refuseUnknownSubcommands(root)
	redactHelpTopics(root)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitDone
	}
	if !started {
		err = usageError{err}
	}
	return report(cmd, err)
}

// refuseUnknownSubcommands makes "erisfs name typo" an error: cobra would print
// help and succeed.
func refuseUnknownSubcommands(root *cobra.Command) {
	for _, group := range root.Commands() {
		if group.Runnable() || !group.HasSubCommands() {
			continue
		}
		group.Args = cobra.NoArgs
		group.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	}
}

// positional demands between least and most arguments; most < 0 means any number.
func positional(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return fmt.Errorf("an argument is missing; the form is: %s", cmd.UseLine())
		case most >= 0 && len(args) > most:
			return fmt.Errorf("too many arguments; the form is: %s", cmd.UseLine())
		}
		return nil
	}
}
