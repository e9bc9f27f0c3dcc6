//go:build linux || darwin

package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/files/treediff"
	"github.com/erisfs/erisfs/internal/mount/changes"
)

// runOnChanges compares a writable mount with its base.
func (o *diffOptions) runOnChanges(cmd *cobra.Command, dir string) error {
	folder, err := findChanges(cmd, dir)
	if errors.Is(err, changes.ErrNone) || isUsageError(err) {
		return usageErrorf("an argument is missing, or it is no directory that was mounted with --writable; the form is: %s", cmd.UseLine())
	} else if err != nil {
		return err
	}
	if o.raw {
		return usageErrorf("--raw is for two CAPs; changes are compared with what was mounted")
	}
	r, err := o.stores.repository(cmd)
	if err != nil {
		return err
	}
	ctx := cmd.Context()
	base, err := r.OpenBaseOf(ctx, folder, nil)
	if err != nil {
		return err
	}
	defer base.Close()
	tree, err := base.Tree(ctx, folder.Base.Raw)
	if err != nil {
		return err
	}
	if folder.State(ctx) == changes.Committed {
		notef(cmd, "these changes are committed, as %s", folder.Commit)
	}
	return o.print(cmd, unknownTotal, func(options treediff.Options, report func(treediff.Change) error) error {
		return treediff.Items(ctx, tree, folder.Items(tree, nil), options, report)
	})
}
