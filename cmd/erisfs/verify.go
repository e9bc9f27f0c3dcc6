package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

type verifyOptions struct {
	stores            storeFlags
	repair, raw, json bool
}

func newVerifyCommand() *cobra.Command {
	var o verifyOptions
	cmd := &cobra.Command{
		Use:   "verify CAP",
		Short: "Check every block of some content in each store",
		Long: `Read and hash every block that CAP needs, in each store given and never
in the cache, and name the files that missing or damaged blocks affect. For a
signed name it checks all revisions; NAME@N checks one. A verify capability is
enough, but cannot name files.

With --repair, each writable store is mended from the others.

Exit codes: 0 all is sound, or was mended; 4 blocks or revisions are missing or
damaged; 1 nothing wrong was found, but a store could not be reached.`,
		Example: `  erisfs verify "$urn" --store https://example.org/blocks
  erisfs verify photos --store /srv/blocks --store /media/usb/blocks --repair`,
		Args: positional(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			err := o.run(cmd, args[0])
			if errors.Is(err, name.ErrGap) || errors.Is(err, name.ErrInvalid) {
				return exitError{err, exitBlocks}
			}
			return err
		},
	}
	o.stores.addTo(cmd)
	cmd.Flags().BoolVar(&o.repair, "repair", false, "mend each writable store from the others")
	cmd.Flags().BoolVar(&o.raw, "raw", false, "take the content as plain bytes, and do not follow what it points to")
	cmd.Flags().BoolVar(&o.json, "json", false, "print the result as JSON")
	return cmd
}

// verification is one run of verify.
type verification struct {
	*verifyOptions
	cmd     *cobra.Command
	writing *storeset.Writer
	// root is set for content, and follower and revisions for a whole name.
	root      replica.Root
	follower  *names.Follower
	revisions []name.Revision
}

func (o *verifyOptions) run(cmd *cobra.Command, arg string) error {
	s, options, err := resolve(cmd, &o.stores, arg)
	if err != nil {
		return err
	}
	options.NoDefault, options.ReadOnly = true, !o.repair
	v := verification{verifyOptions: o, cmd: cmd}
	if v.writing, err = storeset.OpenWriter(cmd.Context(), options); err != nil {
		return err
	}
	defer v.writing.Close()
	if !s.signed() || s.revision != 0 {
		if v.root, err = s.oneRoot(cmd, options); err != nil {
			return err
		}
		return v.run(cmd.Context(), []replica.Root{v.root})
	}
	if v.follower, err = s.openName(cmd, options); err != nil {
		return err
	}
	defer v.follower.Close()
	if _, err := v.follower.Revision(cmd.Context(), 0); err != nil {
		return err
	}
	if v.revisions, err = v.follower.All(cmd.Context()); err != nil {
		return err
	}
	return v.run(cmd.Context(), names.Roots(v.revisions))
}

func (v *verification) run(ctx context.Context, roots []replica.Root) error {
	if v.repair {
		for _, s := range v.writing.Members() {
			// A store that cannot be held cannot be written, which the repair will tell.
			if release, err := holdStores(v.cmd, []store.Store{s}); err == nil {
				defer release()
			}
		}
	}
	var bar *progress
	if len(roots) == 1 {
		bar = newRootProgress(ctx, v.cmd, "verifying", v.writing, roots[0])
	} else {
		bar = newProgress(v.cmd, "verifying", unknownTotal)
	}
	defer bar.finish()
	found, err := replica.Verify(ctx, replica.Job{Roots: roots, Raw: v.raw, Progress: bar.add}, v.writing.Members(), v.repair)
	if err != nil {
		return withRawHint(err)
	}
	report := newVerifyReport(found)
	for i, h := range found.Stores {
		if err := v.nameFiles(ctx, found, h, &report.Stores[i]); err != nil {
			return err
		}
		if err := v.auditRevisions(ctx, found, h, &report.Stores[i]); err != nil {
			return err
		}
	}
	bar.finish()
	verdict := report.verdict(v.repair)
	report.OK = verdict == nil
	if v.json {
		err = printJSON(v.cmd, report)
	} else {
		err = report.print(v.cmd.OutOrStdout())
	}
	return errors.Join(err, verdict)
}

// nameFiles finds the files that could not be read from one store.
func (v *verification) nameFiles(ctx context.Context, found *replica.Report, h *replica.Health, out *storeReport) error {
	if len(h.Faults) == 0 || v.raw {
		return nil
	}
	if out.empty() {
		out.IndexAffected, out.FilesIncomplete = true, true
		return nil
	}
	assess := func(root replica.Root, prefix string) error {
		damage, err := replica.Affected(ctx, found.Reachable(), root.Capability, h.Faults)
		if err != nil && ctx.Err() == nil {
			notef(v.cmd, "warning: the affected files cannot be named: %v", err)
		}
		out.IndexAffected = out.IndexAffected || damage.Index
		out.FilesIncomplete = out.FilesIncomplete || damage.Partial || err != nil
		for _, path := range damage.Files {
			out.Files = append(out.Files, prefix+path)
		}
		return ctx.Err()
	}
	if v.follower == nil && v.root.Readable() {
		return assess(v.root, "")
	}
	if v.follower == nil || v.follower.Level() == name.Verify {
		out.FilesIncomplete, out.noKey = true, true
		return nil
	}
	for _, rev := range v.revisions {
		if err := assess(replica.Root{Capability: rev.Content}, fmt.Sprintf("@%d/", rev.Number)); err != nil {
			return err
		}
	}
	return nil
}

// auditRevisions checks a name's records in one store, and mends them once that
// store has all of the blocks.
func (v *verification) auditRevisions(ctx context.Context, found *replica.Report, h *replica.Health, out *storeReport) error {
	if v.follower == nil || out.Unreachable != "" {
		return nil
	}
	lacking, err := v.follower.Audit(ctx, h.Store, v.revisions)
	switch {
	case errors.Is(err, store.ErrNoRecords):
		notef(v.cmd, "only blocks were checked in %v", err)
		return nil
	case errors.Is(err, eris.ErrUnreachable):
		out.Unreachable = err.Error()
		return nil
	case err != nil:
		return err
	}
	for _, rev := range lacking {
		if v.repair && len(h.Faults) == 0 && found.Blind == nil && out.Unwritable == "" {
			err := v.follower.Append(ctx, h.Store, []name.Revision{rev})
			if err == nil {
				out.RepairedRevisions = append(out.RepairedRevisions, rev.Number)
				continue
			}
			out.Unwritable = err.Error()
		}
		out.LackingRevisions = append(out.LackingRevisions, rev.Number)
	}
	return nil
}
