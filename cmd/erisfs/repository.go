package main

import (
	"sync"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/repository"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/storeset"
)

// newRepository returns the user's repository, which tells and shows what it does
// on the command's standard error.
func newRepository(cmd *cobra.Command, stores storeset.Options) *repository.Repository {
	stores.Notify = withoutRepeats(notifier(cmd))
	r := repository.New(stores)
	r.Stdin = cmd.InOrStdin()
	r.Notify = notifier(cmd)
	if isTerminal(cmd.ErrOrStderr()) {
		r.Progress = func(task string) repository.Meter {
			bar := newProgress(cmd, task, unknownTotal)
			return repository.Meter{Add: bar.add, SetTotal: bar.setTotal, Finish: bar.finish}
		}
	}
	return r
}

// notifier returns a function that tells the user a line on standard error.
func notifier(cmd *cobra.Command) func(message string) {
	return func(message string) { notef(cmd, "%s", message) }
}

// localRepository is for commands that use only the catalogue.
func localRepository(cmd *cobra.Command) *repository.Repository {
	return newRepository(cmd, storeset.Options{})
}

// repository returns the user's repository, with the stores that the flags give.
func (f *storeFlags) repository(cmd *cobra.Command) (*repository.Repository, error) {
	options, err := f.options(cmd)
	if err != nil {
		return nil, err
	}
	return newRepository(cmd, options), nil
}

// openContent resolves a CAP for reading, and opens its stores.
func openContent(cmd *cobra.Command, flags *storeFlags, arg string) (*repository.Content, error) {
	r, err := flags.repository(cmd)
	if err != nil {
		return nil, err
	}
	return r.Open(cmd.Context(), arg)
}

// parseLabel reads the flag --name, which may be absent.
func parseLabel(cmd *cobra.Command, text string) (catalogue.Label, error) {
	if !cmd.Flags().Changed("name") {
		return "", nil
	}
	label, err := catalogue.ParseLabel(text)
	if err != nil {
		return "", usageErrorf("--name: %w", err)
	}
	return label, nil
}

// withoutRepeats passes on each message once, since a command may open a store several times.
func withoutRepeats(notify func(string)) func(string) {
	var told sync.Map
	return func(message string) {
		if _, repeated := told.LoadOrStore(message, true); !repeated {
			notify(message)
		}
	}
}
