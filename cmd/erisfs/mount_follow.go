//go:build linux || darwin

package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/fs"
	"github.com/erisfs/erisfs/internal/mount"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/storeset"
)

// mountName shows the revisions of a signed name, and watches for more until ctx ends.
func (j *mountJob) mountName(ctx context.Context, cmd *cobra.Command, reading *storeset.Reader) (_ mounted, err error) {
	follower, err := names.Follow(ctx, *j.Name, j.Stores)
	if err != nil {
		return mounted{}, err
	}
	defer func() {
		if err != nil {
			follower.Close()
		}
	}()
	following, err := mount.Follow(ctx, follower.Poll)
	if err != nil {
		return mounted{}, err
	}
	// A name with no revisions is most likely being sought in the wrong store.
	if _, err := follower.Revision(ctx, 0); err != nil {
		return mounted{}, err
	}
	history, err := fs.MountHistory(ctx, j.Dir, following.Latest(), func(ctx context.Context, revision uint64) (archive.Tree, error) {
		if revision < following.Latest() {
			if err := names.CheckKept(ctx, *j.Name, j.Stores, revision); err != nil {
				return nil, err
			}
		}
		return j.openTree(ctx, cmd, reading, following.Content(revision))
	}, j.Settings.FS)
	if err != nil {
		return mounted{}, err
	}
	go func() {
		defer follower.Close()
		following.Run(ctx, history, j.Interval, j.Settings.FS.Log)
	}()
	return mounted{history.Server, following.Describe}, nil
}
