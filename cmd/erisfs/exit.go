package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/repository"
	"github.com/erisfs/erisfs/internal/storeset"
)

type exitCode int

const (
	exitDone exitCode = iota
	exitFailed
	exitUsage
	exitPartial
	exitBlocks
)

// errPartial marks a command that finished, but not with all that was asked.
var errPartial = errors.New("finished with files skipped or changed")

// usageError is a fault in the command line.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usageErrorf(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func isUsageError(err error) bool {
	return errors.As(err, new(usageError)) || errors.As(err, new(repository.UsageError))
}

// exitError carries the outcome of another process.
type exitError struct {
	error
	code exitCode
}

func exitCodeOf(err error) exitCode {
	var relayed exitError
	switch {
	case errors.As(err, &relayed):
		return relayed.code
	case isUsageError(err), errors.Is(err, eris.ErrMalformed), errors.Is(err, storeset.ErrBadSpec):
		return exitUsage
	case errors.Is(err, errPartial):
		return exitPartial
	case errors.Is(err, eris.ErrMissing), errors.Is(err, eris.ErrDamaged):
		return exitBlocks
	}
	return exitFailed
}

// report prints why a command failed.
func report(cmd *cobra.Command, err error) exitCode {
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	notef(cmd, "%v", err)
	if isUsageError(err) {
		cmd.PrintErrf("Run '%s --help' for usage.\n", cmd.CommandPath())
	}
	return exitCodeOf(err)
}
