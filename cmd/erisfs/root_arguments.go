package main

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/erisfs/erisfs/internal/termtext/redact"
)

// redactHelpTopics keeps "erisfs help URN" from repeating the key: cobra prints
// an unknown topic as it was typed.
func redactHelpTopics(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	for _, help := range root.Commands() {
		if help.Name() != "help" {
			continue
		}
		show := help.Run
		help.Run = func(cmd *cobra.Command, topics []string) {
			show(cmd, redactEach(topics))
		}
	}
}

// redactCompletionRequest takes the secrets out of a command line that a shell wants
// completed. No completion depends on them, and cobra logs a line that it cannot parse.
func redactCompletionRequest(args []string) []string {
	if len(args) > 0 && (args[0] == cobra.ShellCompRequestCmd || args[0] == cobra.ShellCompNoDescRequestCmd) {
		return redactEach(args)
	}
	return args
}

func redactEach(words []string) []string {
	safe := make([]string, len(words))
	for i, word := range words {
		safe[i] = redact.Secrets(word)
	}
	return safe
}

// warnOfRepeatedFlags warns when a flag that takes one file or name was given
// several, as in "--tar a --tar b". Only the last of them has any effect.
func warnOfRepeatedFlags(cmd *cobra.Command, args []string) {
	flags := pflag.NewFlagSet(cmd.Name(), pflag.ContinueOnError)
	flags.AddFlagSet(cmd.Flags())
	first, warned := map[string]string{}, map[string]bool{}
	// This sets no flag, and cobra has already refused a line that does not parse.
	_ = flags.ParseAll(args, func(flag *pflag.Flag, value string) error {
		earlier, repeated := first[flag.Name]
		switch {
		case !repeated:
			first[flag.Name] = value
		case flag.Value.Type() == "string" && value != earlier && !warned[flag.Name]:
			warned[flag.Name] = true
			notef(cmd, "warning: --%s was given more than once, and only the last counts", flag.Name)
		}
		return nil
	})
}
