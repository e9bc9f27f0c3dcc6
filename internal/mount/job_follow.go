//go:build linux || darwin

package mount

import (
	"context"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/fs"
	"github.com/erisfs/erisfs/internal/repository/names"
)

// mountName shows the revisions of a signed name, and watches for more until ctx ends.
func (m *Mounted) mountName(ctx context.Context) (err error) {
	j := m.job
	follower, err := names.Follow(ctx, *j.Name, j.Stores)
	if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			follower.Close()
		}
	}()
	following, err := Follow(ctx, follower.Poll)
	if err != nil {
		return err
	}
	// A name with no revisions is most likely being sought in the wrong store.
	if _, err := follower.Revision(ctx, 0); err != nil {
		return err
	}
	history, err := fs.MountHistory(ctx, j.Dir, following.Latest(), func(ctx context.Context, revision uint64) (archive.Tree, error) {
		if revision < following.Latest() {
			if why := names.CheckKept(ctx, *j.Name, j.Stores, revision); why != nil {
				return removedTree{why}, nil //nolint:nilerr // The tree fails with it when it is looked into.
			}
		}
		return m.openTree(ctx, following.Content(revision), revision == following.Latest())
	}, j.Settings.FS)
	if err != nil {
		return err
	}
	go func() {
		defer follower.Close()
		following.Run(ctx, history, j.Interval, j.Settings.FS.Log)
	}()
	m.Server, m.describe = history.Server, following.Describe
	return nil
}
